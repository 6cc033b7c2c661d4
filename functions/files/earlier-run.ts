import { ConfigError, ServiceError } from '../errors.ts';
import type { FileJob } from '../job/job.ts';
import type { WaveOutcome } from '../run/connector.ts';
import type { Run } from '../run/state.ts';
import { openStore, type Store } from '../store/store.ts';
import { runObjects } from './checkpoint.ts';
import { closeStaging, commit, hasCommitted } from './write/commit.ts';
import { hasOwnName, isPartName, markersAmong, REJECTED, SUCCESS, stagingFolder } from './write/output-names.ts';

// All that exists only to finish a run which version 0.1 began before a deploy. Version 0.2's runs need nothing here.

/** What is needed of version 0.1's checkpoint, which a cursor that is a string names. */
interface FirstReleaseCheckpoint {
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
  const checkpoint = await runObjects(work, run.id).get<FirstReleaseCheckpoint>(`files/ledgers/${run.cursor}`);
  const { reading, waiting, wave, staged } = checkpoint;
  if (dest ? staged === 'all' : !reading && waiting.length + wave.length === 0) return checkpoint.outcome;
  throw new ServiceError(
    'This run was begun by an earlier version of pressrun, and cannot go on after the deploy. Run the job again.',
  );
}

// Version 0.1 wrote no marker. It marked its staging folder as ready, removed `_SUCCESS`, removed the files that it
// would not replace, and moved its own, several at once. Finish may not read its checkpoints, so the folder must tell.
const READY = '_READY';

/** Commits what a run of version 0.1 has staged, if that is whole. A `stopped` run does so only if it had begun to. */
export async function commitEarlierRun({ source, dest }: FileJob, runId: string, { stopped = false } = {}) {
  if (!dest) return;
  const folder = await openStore(dest.path, 'output');
  const staged = await folder.names(stagingFolder(runId));
  if (!staged.includes(READY)) return;
  if (await hasCommitted(folder, runId)) return closeStaging(folder, runId);
  const names = await folder.names('');
  const begun = !names.includes(SUCCESS);
  if (stopped && (!begun || markersAmong(names).length > 0)) return;

  const files = new Set([...staged.filter(hasOwnName), ...(begun ? await movedFiles(folder, runId, names) : [])]);
  const parts = [...files].filter(isPartName);
  // All were moved, and `_SUCCESS` is back.
  if (!parts[0]) return;
  const rejects = files.has(REJECTED);
  await commit(folder, {
    path: dest.path,
    marker: { runId, parts: parts.length, extension: parts[0].slice(parts[0].indexOf('.') + 1), rejects },
    // Unless bad records are skipped, every reject is a row that failed.
    complete: !rejects || source.onBadRecord === 'skip',
    moved: [...files].filter((name) => !staged.includes(name)),
    check(now) {
      const [rival] = markersAmong(now);
      if (rival) throw new ConfigError(`Run ${rival.runId} wrote to ${dest.path} during this run.`);
    },
    shortOfTime: () => false,
  });
}

/** The folder's files that are the run's, or that it will replace. */
async function movedFiles(folder: Store, runId: string, names: string[]): Promise<string[]> {
  // While the first part is still staged, the earlier output may all be there. It is older than that part.
  const [since = 0] = (await folder.times(`${stagingFolder(runId)}part-00000.`)).values();
  const written = new Map([...(await folder.times('part-')), ...(await folder.times(REJECTED))]);
  return names.filter((name) => hasOwnName(name) && (written.get(name) ?? 0) >= since);
}
