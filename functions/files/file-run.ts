import type { FileJob } from '../job/job.ts';
import type { Invocation } from '../machine/invocation.ts';
import type { Run } from '../machine/state.ts';
import type { Ledger } from './ledger.ts';
import type { RunObjects } from './run-objects.ts';

/** What one task of a file job works with. The task changes `ledger`, which is stored anew when it ends. */
export interface FileRun extends Pick<Invocation, 'remainingMs' | 'shortOfTime'> {
  job: FileJob;
  run: Run;
  ledger: Ledger;
  objects: RunObjects;
}

/** Why a run must fail. */
export interface Halt {
  name: string;
  message: string;
}
