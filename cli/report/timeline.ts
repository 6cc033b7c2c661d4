import { counted, formatDuration, formatNumber } from '../output.ts';
import { card, type Html, html } from './html.ts';
import type { RunDetail } from './run-detail.ts';

// The drawings stretch to any width and hold no text. Their labels are HTML, and so keep their size on a phone.

const SLICES = 120;
const MAX_LABELLED_LANES = 16;
const MAX_TICKS = 6;
const TICK_STEPS = [0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21_600];

/** The batches of each executor and the throughput, over one axis of time. Undefined if no batch ran. */
export function timelineCard(detail: RunDetail): Html | undefined {
  const bars = barsOf(detail);
  if (bars.length === 0) return undefined;
  const seconds = bars.reduce((latest, { end }) => Math.max(latest, end), Math.max(detail.seconds, 0.1));
  const x = (time: number) => (time / seconds) * 100;
  const step =
    TICK_STEPS.find((size) => seconds / size <= MAX_TICKS) ?? Math.ceil(seconds / MAX_TICKS / 86_400) * 86_400;
  const ticks = Array.from({ length: Math.ceil((seconds * 0.95) / step) }, (_, index) => index * step);
  const grid = ticks.map((time) => html`<line x1="${x(time)}%" x2="${x(time)}%" y2="100%"/>`);

  const { lanes, executorsPerLane } = layOutLanes(bars, seconds);
  const laneHeight = Math.max(5, Math.min(30, Math.floor(320 / lanes.length)));
  const gap = laneHeight > 10 ? 6 : 1;
  const bar = (span: TimelineBar, lane: number) =>
    html`<rect class="${toneOf(span)}" x="${x(span.start)}%" width="${Math.max(0.15, x(span.end - span.start))}%" y="${lane * laneHeight + gap / 2}" height="${laneHeight - gap}"><title>${describe(span)}</title></rect>`;
  const laneLabels =
    lanes.length <= MAX_LABELLED_LANES
      ? lanes.map((_, lane) => html`<span style="line-height:${laneHeight}px">${lane + 1}</span>`)
      : html`<span>1</span><span>${formatNumber(detail.executors)}</span>`;

  const rates = throughput(bars, seconds, SLICES);
  const peak = Math.max(...rates);
  const outline = rates.map((rate, slice) => html`V${100 - (rate / (peak || 1)) * 96}H${slice + 1}`);

  return card(
    'Timeline',
    html`<div class="timeline">
      <h3>Batches by executor${executorsPerLane > 1 && `, ${executorsPerLane} to a line`}
        <span class="legend">${detail.waves.length > 1 && html`<span><i class="odd"></i><i class="even"></i> waves in turn</span>`}
        ${detail.retries > 0 && html`<span><i class="retry"></i> retry</span>`}</span></h3>
      <div class="scale">${laneLabels}</div>
      <svg class="${bars.length / lanes.length <= 100 && 'roomy'}" height="${lanes.length * laneHeight}" role="img" aria-label="${counted(bars.length, 'batch', 'batches')} on ${counted(detail.executors, 'executor')}">
        ${grid}${lanes.map((lane, index) => lane.map((span) => bar(span, index)))}</svg>
      <h3>Throughput, in rows a second</h3>
      <div class="scale"><span>${formatRate(peak)}</span><span>0</span></div>
      <svg height="96" role="img" aria-label="At most ${formatRate(peak)} rows a second">${grid}
        <svg viewBox="0 0 ${SLICES} 100" preserveAspectRatio="none"><path d="M0 100${outline}V100"/></svg></svg>
      <div class="axis">${ticks.map((time) => html`<span style="left:${x(time)}%">${tickLabel(time, step)}</span>`)}</div>
    </div>`,
    'wide',
  );
}

const toneOf = ({ retry, wave }: TimelineBar) => (retry ? 'retry' : wave % 2 === 1 ? 'odd' : 'even');

function describe({ batch, batches, wave, rows, start, end, executor }: TimelineBar): string {
  const which =
    batches === 1
      ? `Batch ${batch} of wave ${wave} on ${executor}`
      : `${formatNumber(batches)} batches from batch ${batch}`;
  return `${which}: ${counted(rows, 'row')} in ${formatDuration(end - start)}`;
}

function tickLabel(time: number, step: number): string {
  if (step >= 3600) return `${time / 3600} h`;
  return step >= 60 ? `${time / 60} min` : `${Number(time.toFixed(1))} s`;
}

/** Three digits at most, as in 4.2, 187 and 1.25M. */
export function formatRate(rate: number): string {
  return rate.toLocaleString('en-US', { notation: 'compact', maximumSignificantDigits: rate < 100 ? 2 : 3 });
}

/** A batch at work, or several that are too close to tell apart. Times are seconds from the run's start. */
interface TimelineBar {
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
export function barsOf({ run, batches }: Pick<RunDetail, 'run' | 'batches'>): TimelineBar[] {
  // An executor's clock may be a little behind the one that started the run.
  const since = (time: number) => Math.max(0, time - Date.parse(run.startedAt)) / 1000;
  const bars = batches.flatMap(({ work, batch, wave, rows, retry }) => {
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
  return bars.sort((a, b) => a.start - b.start);
}

/** A lane for each executor, in order of first use, or for each few where there are very many. */
export function layOutLanes(
  bars: TimelineBar[],
  seconds: number,
): { lanes: TimelineBar[][]; executorsPerLane: number } {
  const executors = new Map([...new Set(bars.map(({ executor }) => executor))].map((name, index) => [name, index]));
  const executorsPerLane = Math.ceil(executors.size / MAX_LANES);
  const lanes: TimelineBar[][] = Array.from({ length: Math.ceil(executors.size / executorsPerLane) }, () => []);
  for (const bar of bars) lanes[Math.floor((executors.get(bar.executor) ?? 0) / executorsPerLane)]?.push(bar);
  if (bars.length <= MAX_SEPARATE_BATCHES) return { lanes, executorsPerLane };

  // Retries come last, so that they are drawn on top.
  const merged = (lane: TimelineBar[]) =>
    [false, true].flatMap((retry) =>
      merge(
        lane.filter((bar) => bar.retry === retry),
        seconds * RESOLUTION,
      ),
    );
  return { lanes: lanes.map(merged), executorsPerLane };
}

function merge(bars: TimelineBar[], gap: number): TimelineBar[] {
  const merged: TimelineBar[] = [];
  for (const bar of bars) {
    const last = merged.at(-1);
    const isNear = last && bar.start - last.end < gap && (bar.wave === last.wave || last.end - last.start < gap);
    if (last && isNear) {
      last.end = Math.max(last.end, bar.end);
      last.batches += 1;
      last.rows += bar.rows;
    } else {
      merged.push({ ...bar });
    }
  }
  return merged;
}

/** Rows a second in each of some equal slices of the run, with a batch's rows spread evenly over its time. */
export function throughput(bars: TimelineBar[], seconds: number, slices: number): number[] {
  const width = seconds / slices;
  const rates: number[] = Array(slices).fill(0);
  const sliceAt = (time: number) => Math.min(slices - 1, Math.floor(time / width));
  for (const { start, end, rows } of bars) {
    for (let slice = sliceAt(start); slice <= sliceAt(end); slice += 1) {
      const overlap = Math.min(end, (slice + 1) * width) - Math.max(start, slice * width);
      rates[slice] = (rates[slice] ?? 0) + (rows * (end > start ? overlap / (end - start) : 1)) / width;
    }
  }
  return rates;
}
