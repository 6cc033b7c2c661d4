import { pMapIterable } from 'p-map';
import { sumTallies } from '../history/tally.ts';
import { reportOf } from '../machine/batch-tally.ts';
import type { BatchErrors } from '../machine/ends.ts';
import type { FileRun, Halt } from './file-run.ts';
import type { Span } from './ledger.ts';
import { takeResult } from './take-result.ts';
import { judge } from './verdict.ts';
import { addColumnTypes } from './write/column-types.ts';

const RESULTS_AT_ONCE = 3;
/** Finding one deadly row costs about six stalls. Beyond these limits the job is at fault, and not some rows. */
const MAX_STALLS = 200;
const MAX_STALLS_BEFORE_ANY_ROW = 8;

/** Takes as many of the wave's results into the ledger as there is time for, and says if the run must fail. */
export async function collectWave(context: FileRun, errors: BatchErrors): Promise<Halt | undefined> {
  const { ledger, objects, shortOfTime } = context;

  async function collect(span: Required<Span>) {
    const { batch, source, rows } = span;
    // An executor that wrote its result and then died has done its work.
    const result = await objects.getResult(batch);
    const { take, ...verdict } = judge(span, result, errors.get(batch));
    const report = reportOf({ batch, rows, retry: batch !== source }, result, errors.get(batch));
    return { ...verdict, report, gained: take && (await takeResult(context, span, take)) };
  }

  const tallies = [ledger.outcome.tally];
  const retries: Span[] = [];
  let taken = 0;
  let firstHalt: Halt | undefined;
  let lastStall: string | undefined;
  for await (const { report, gained, again, stall, halt } of pMapIterable(ledger.wave, collect, {
    concurrency: RESULTS_AT_ONCE,
  })) {
    taken += 1;
    ledger.outcome.batches.push(report);
    retries.push(...again);
    firstHalt ??= halt;
    lastStall = stall ?? lastStall;
    if (stall) ledger.stalls += 1;
    if (gained) {
      tallies.push(gained.tally);
      ledger.output.push(...gained.output);
      ledger.rejects.push(...gained.rejects);
      addColumnTypes(ledger.columns, gained.columns);
    }
    if (shortOfTime()) break;
  }
  ledger.outcome.tally = sumTallies(tallies);
  // Retries go first, so that a job which cannot work fails in a few waves whatever its size.
  ledger.waiting = retries.concat(ledger.waiting);

  const collected = ledger.wave.slice(0, taken);
  ledger.wave = ledger.wave.slice(taken);
  const needed = new Set([...ledger.wave, ...ledger.waiting].map(({ source }) => source));
  ledger.spent = [...new Set(collected.flatMap(({ batch, source }) => [batch, source]))].filter(
    (batch) => !needed.has(batch),
  );
  return firstHalt ?? (lastStall ? tooManyStalls(context, lastStall) : undefined);
}

function tooManyStalls({ run, ledger }: FileRun, stall: string): Halt | undefined {
  const { tally, batches } = ledger.outcome;
  const settled = run.counts.processed + run.counts.skipped + tally.processed + tally.skipped - ledger.badRecords;
  const retried = batches.filter(({ retry }) => retry).length;
  const hopeless = ledger.wave.length === 0 && settled === 0 && retried >= MAX_STALLS_BEFORE_ANY_ROW;
  if (!hopeless && ledger.stalls <= MAX_STALLS) return undefined;
  const advice =
    'Look for a step that exits, never returns or runs out of memory; or lower batchSize, or raise timeoutSeconds.';
  return { name: 'ServiceError', message: `${ledger.stalls} batches got nowhere: ${stall}. ${advice}` };
}
