import { InputError } from '../../functions/errors.ts';
import type { History } from '../../functions/history/history.ts';
import type { BatchReport, RunHeartbeat, RunRecord, WaveRecord } from '../../functions/history/records.ts';
import { sumTallies } from '../../functions/job/tally.ts';
import { estimateCost, type FileTraffic } from '../cost.ts';

export type RunDetail = ReturnType<typeof describeRun>;

/** The stages of a run in order, by the names of their states. */
export const STAGES = [
  { stage: 'check', name: 'Check', does: 'finding the work' },
  { stage: 'partition', name: 'Partition', does: 'reading rows into batches' },
  { stage: 'map', name: 'Map', does: 'waiting for the steps' },
  { stage: 'reduce', name: 'Reduce', does: 'writing the results' },
] as const;

/** The run with this id, or the newest for `last`. */
export async function findRun(history: History, wanted: string): Promise<RunDetail> {
  const ids = await history.runIds();
  const id = wanted === 'last' ? ids[0] : ids.find((known) => known === wanted);
  const run = id === undefined ? undefined : await history.run(id);
  if (run) return describeRun(run, await history.waves(run.runId), await latestHeartbeat(history, run));
  if (ids.length === 0) throw new InputError('There has been no run yet. `pressrun run` starts one.');
  throw new InputError(`There is no run "${wanted.slice(0, 100)}". \`pressrun runs\` lists them.`);
}

/** The latest news of a run that has not ended. A stack's runs have none. */
export const latestHeartbeat = async (history: History, { runId, status }: RunRecord) =>
  status === 'running' ? history.heartbeat(runId) : undefined;

/** About how many rows have been through the executors, whether they are written yet or not. */
export const rowsDone = ({ processed, skipped, failed, postponed }: RunRecord, heartbeat?: RunHeartbeat) =>
  Math.max(processed + skipped + failed + postponed, heartbeat?.done ?? 0);

/** A run with all that follows from its waves. One that has not ended is as of its heartbeat, or else its last wave. */
export function describeRun(run: RunRecord, waves: WaveRecord[], heartbeat?: RunHeartbeat) {
  const written = new Set(waves.map(({ wave }) => wave));
  const batches = [
    ...waves.flatMap(({ wave, batches }) => batches.map((batch) => ({ ...batch, wave }))),
    ...(heartbeat?.batches.filter(({ wave }) => !written.has(wave)) ?? []),
  ];
  const secondsSoFar = heartbeat && (heartbeat.at - Date.parse(run.startedAt)) / 1000;
  const { check, partition, map, reduce } = run.stages;
  const controlSeconds = (check + partition + reduce) / 1000;
  const executorSeconds = batches.reduce((sum, { work }) => sum + (work ? work.endedAt - work.startedAt : 0), 0) / 1000;
  return {
    run,
    waves,
    batches,
    /** The waves that have begun, written or not. */
    waveCount: new Set([...written, ...batches.map(({ wave }) => wave)]).size,
    done: rowsDone(run, heartbeat),
    tally: run.status === 'running' ? sumTallies(waves.map(({ tally }) => tally)) : run,
    seconds: run.status === 'running' ? (secondsSoFar ?? controlSeconds + map / 1000) : run.seconds,
    error: run.status === 'running' ? undefined : run.error,
    executors: new Set(batches.flatMap(({ work }) => work?.executor ?? [])).size,
    executorSeconds,
    retries: batches.filter(({ retry }) => retry).length,
    cost: estimateCost({
      executorSeconds,
      controlSeconds,
      batches: batches.length,
      waves: waves.length,
      files: trafficOf(batches),
    }),
  };
}

/** What its tasks show of a file job's reading and writing. One that only counts has no such task, and hardly any. */
function trafficOf(batches: BatchReport[]): FileTraffic | undefined {
  const count = (kind: BatchReport['task']) => batches.filter(({ task }) => task === kind).length;
  const [reads, steps, parts] = [count('read'), count(undefined), count('write')];
  if (steps === batches.length) return undefined;
  return reads > 0 ? { splits: reads, stored: steps, parts } : { splits: steps, stored: 0, parts };
}

/** One wave as a line of a table: its number, batches, rows, processed, skipped and failed rows, and retries. */
export function waveFigures({ wave, batches, tally }: WaveRecord): number[] {
  const sum = (count: (batch: BatchReport) => number) => batches.reduce((total, batch) => total + count(batch), 0);
  const [rows, retries] = [sum((batch) => batch.rows), sum((batch) => Number(batch.retry))];
  return [wave, batches.length, rows, tally.processed, tally.skipped, tally.failed, retries];
}

export const WAVE_HEADINGS = ['Wave', 'Batches', 'Rows', 'Processed', 'Skipped', 'Failed', 'Retries'];

/** What a run would cost on AWS, by service. */
export function costLines({ cost }: RunDetail): [string, number][] {
  return [
    ['Lambda', cost.lambda],
    ['Step Functions', cost.stepFunctions],
    ['S3', cost.s3],
  ];
}

/** `2026-03-01 09:15:00 UTC`. */
export const formatTime = (iso: string) => `${iso.slice(0, 19).replace('T', ' ')} UTC`;
