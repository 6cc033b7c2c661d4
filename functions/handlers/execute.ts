import { z } from 'zod';
import { executeBatch } from '../executor/execute-batch.ts';
import { currentEncoderId } from '../inference/encoder-folder.ts';
import type { FileJob } from '../job/job.ts';
import { findJob } from '../job/manifest.ts';
import { logger } from '../machine/telemetry.ts';
import { beginInvocation, type Invocation, type LambdaContext } from '../run/invocation.ts';
import { storedRunState } from '../store/run-state.ts';
import { workObjects } from '../store/work-objects.ts';

const eventSchema = z.object({ runId: z.string(), job: z.string(), encoder: z.string(), batch: z.int() });

/**
 * Runs a job's steps on a batch, or does another task of a file job, and writes the result. It never connects to the
 * database.
 */
export async function handler(event: unknown, context: LambdaContext) {
  const { runId, job: name, encoder, batch } = eventSchema.parse(event);
  const invocation = await beginInvocation(context);
  if (currentEncoderId(encoder) !== (invocation.manifest.encoder?.id ?? '')) return { batch, error: 'EncoderChanged' };
  const job = findJob(invocation.manifest, name);
  if (job.kind === 'files') return fileTask(job, runId, batch, invocation);

  const objects = workObjects(invocation.work, runId);
  const input = await objects.getBatch(batch);
  if (!input) return { batch, error: 'BatchMissing' };
  const result = await executeBatch(job, input, invocation, storedRunState(invocation.work, runId));
  await objects.putResult(batch, result);

  const { finished, incomplete, fallbacks, fault } = result;
  logger.info('Batch done', {
    runId,
    batch,
    rows: input.rows.length,
    finished,
    setbacks: incomplete.length,
    fallbacks,
    fault,
  });
  return { batch, finished };
}

async function fileTask(job: FileJob, runId: string, batch: number, invocation: Invocation) {
  const { executeFileTask } = await import('../executor/execute-file-task.ts');
  const result = await executeFileTask(job, { runId, batch }, invocation);
  if (!result) return { batch, error: 'BatchMissing' };
  const { processed = 0, skipped = 0, failed = 0, fallbacks } = result.gain?.tally ?? {};
  const finished = processed + skipped + failed;
  // An input error's message may quote a record, so only its name is logged.
  const { gaveUp, error, steps } = result;
  logger.info('Batch done', { runId, batch, finished, fallbacks, gaveUp, refusal: error?.name, fault: steps?.fault });
  return { batch, finished };
}
