import { ServiceError } from '../errors.ts';
import type { FileJob } from '../job/job.ts';
import type { WaveOutcome } from '../run/connector.ts';
import type { Run } from '../run/state.ts';
import type { Store } from '../store/store.ts';
import { runObjects } from './run-objects.ts';

/** What is needed of version 0.1's checkpoint, which a cursor that is a string names. */
interface Ledger {
  reading?: object;
  waiting: object[];
  wave: object[];
  outcome: WaveOutcome;
  staged: number | 'all';
}

export const isEarlierRun = ({ cursor }: Run) => typeof cursor === 'string';

/**
 * What came of the last wave of a run that version 0.1 began, if all its work is done and its files are staged.
 * Otherwise it has changed nothing yet, and is refused.
 */
export async function lastOutcome({ dest }: FileJob, run: Run, work: Store): Promise<WaveOutcome> {
  const ledger = await runObjects(work, run.id).get<Ledger>(`files/ledgers/${run.cursor}`);
  const { reading, waiting, wave, staged } = ledger;
  if (dest ? staged === 'all' : !reading && waiting.length + wave.length === 0) return ledger.outcome;
  throw new ServiceError(
    'This run was begun by an earlier version of pressrun, and cannot go on after the deploy. Run the job again.',
  );
}
