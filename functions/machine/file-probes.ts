// A table keeps a remote encoder's probe vectors with its column. A file job has no database, so it keeps them in
// the history store.
import { FINGERPRINT_KEY } from '../backends/fingerprint.ts';
import { shortJsonHash } from '../backends/short-hash.ts';
import type { Resources } from '../run/invocation.ts';
import { storedRunState } from '../store/run-state.ts';

function nameOf(job: string, { manifest: { jobs, encoder } }: Resources): string | undefined {
  const embedsFiles = jobs.some(
    ({ name, kind, steps }) => name === job && kind === 'files' && steps.some(({ vector }) => vector),
  );
  return encoder?.remote && embedsFiles ? `${job}-${shortJsonHash(encoder.id)}` : undefined;
}

/** Hands a run's executors the vectors that its job's encoder gave at first use. */
export async function recallFileProbes(job: string, runId: string, resources: Resources): Promise<void> {
  const name = nameOf(job, resources);
  const kept = name && (await resources.history.probes(name));
  if (kept) await storedRunState(resources.work, runId).put(FINGERPRINT_KEY, kept);
}

/** Keeps the vectors that a run went by. Writing them at every run also keeps a stack's bucket from expiring them. */
export async function keepFileProbes(job: string, runId: string, resources: Resources): Promise<void> {
  const name = nameOf(job, resources);
  const probes = name && (await storedRunState(resources.work, runId).get(FINGERPRINT_KEY));
  if (name && probes) await resources.history.saveProbes(name, probes);
}
