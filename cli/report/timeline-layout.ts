import type { RunDetail } from './run-detail.ts';

/** A batch at work, or several that are too close to tell apart. Times are seconds from the run's start. */
export interface Span {
  start: number;
  end: number;
  executor: string;
  /** The first batch's number and wave. */
  batch: number;
  wave: number;
  batches: number;
  rows: number;
  retry: boolean;
}

const MAX_LANES = 64;
/** Up to this many, every batch is drawn by itself. */
const MAX_SEPARATE_BATCHES = 2000;
/** Beyond that, batches nearer than this share of the run are drawn as one. */
const RESOLUTION = 1 / 250;

/** The batches whose executors reported, in order of their start. */
export function spansOf({ run, batches }: Pick<RunDetail, 'run' | 'batches'>): Span[] {
  // An executor's clock may be a little behind the one that started the run.
  const since = (time: number) => Math.max(0, time - Date.parse(run.startedAt)) / 1000;
  const spans = batches.flatMap(({ work, batch, wave, rows, retry }) => {
    if (!work) return [];
    return {
      start: since(work.startedAt),
      end: since(work.endedAt),
      executor: work.executor,
      batch,
      wave,
      batches: 1,
      rows,
      retry,
    };
  });
  return spans.sort((a, b) => a.start - b.start);
}

/** A lane for each executor, in order of first use, or for each few where there are very many. */
export function layOutLanes(spans: Span[], seconds: number): { lanes: Span[][]; executorsPerLane: number } {
  const executors = new Map([...new Set(spans.map(({ executor }) => executor))].map((name, index) => [name, index]));
  const executorsPerLane = Math.ceil(executors.size / MAX_LANES);
  const lanes: Span[][] = Array.from({ length: Math.ceil(executors.size / executorsPerLane) }, () => []);
  for (const span of spans) lanes[Math.floor((executors.get(span.executor) ?? 0) / executorsPerLane)]?.push(span);
  if (spans.length <= MAX_SEPARATE_BATCHES) return { lanes, executorsPerLane };

  // Retries come last, so that they are drawn on top.
  const merged = (lane: Span[]) =>
    [false, true].flatMap((retry) =>
      merge(
        lane.filter((span) => span.retry === retry),
        seconds * RESOLUTION,
      ),
    );
  return { lanes: lanes.map(merged), executorsPerLane };
}

function merge(spans: Span[], gap: number): Span[] {
  const merged: Span[] = [];
  for (const span of spans) {
    const last = merged.at(-1);
    const isNear = last && span.start - last.end < gap && (span.wave === last.wave || last.end - last.start < gap);
    if (last && isNear) {
      last.end = Math.max(last.end, span.end);
      last.batches += 1;
      last.rows += span.rows;
    } else {
      merged.push({ ...span });
    }
  }
  return merged;
}

/** Rows a second in each of some equal slices of the run, with a batch's rows spread evenly over its time. */
export function throughput(spans: Span[], seconds: number, slices: number): number[] {
  const width = seconds / slices;
  const rates: number[] = Array(slices).fill(0);
  const sliceAt = (time: number) => Math.min(slices - 1, Math.floor(time / width));
  for (const { start, end, rows } of spans) {
    for (let slice = sliceAt(start); slice <= sliceAt(end); slice += 1) {
      const overlap = Math.min(end, (slice + 1) * width) - Math.max(start, slice * width);
      rates[slice] = (rates[slice] ?? 0) + (rows * (end > start ? overlap / (end - start) : 1)) / width;
    }
  }
  return rates;
}
