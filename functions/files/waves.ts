import pMap from 'p-map';
import type { BatchReport } from '../history/records.ts';
import type { BatchErrors } from '../run/connector.ts';
import { type Checkpoint, type FileRun, keysOfBatch } from './checkpoint.ts';
import { tooManyColumns } from './output.ts';
import { idsPhase } from './phases/ids.ts';
import type { Phase, ReturnedWork } from './phases/phase.ts';
import { readPhase } from './phases/read.ts';
import { stepsPhase } from './phases/steps.ts';
import { fitPhase, writePhase } from './phases/write.ts';
import type { Halt } from './work.ts';

// A run goes through its phases in order, each in as many waves as its work takes. The whole source is read and its ids
// are checked before any stored row reaches a step, so a bad file costs no model's time. Every row has been through the
// steps before the output's columns are fixed. This file has what the waves of all phases share.

const PHASES = { read: readPhase, ids: idsPhase, steps: stepsPhase, fit: fitPhase, write: writePhase };
const NEXT = { read: 'ids', ids: 'steps', steps: 'fit', fit: 'write', write: 'commit' } as const;

const OBJECTS_AT_ONCE = 32;

/** Asks the run's phase for its next wave, and stores a task for each batch. Gives the batches' numbers. */
export async function planWave(context: FileRun): Promise<number[]> {
  const { run, checkpoint, objects } = context;
  const planned = (await phaseNamed(checkpoint.phase)?.plan(context)) ?? [];
  const wave = planned.map((each) => ({ ...each, batch: ++checkpoint.batches }));
  checkpoint.wave = wave.map(({ batch, work }) => ({ batch, work }));

  const common = { pins: run.pins, jobVersion: checkpoint.jobVersion, listing: checkpoint.splits };
  await pMap(wave, ({ batch, task }) => objects.putTask(batch, { ...task, ...common }), {
    concurrency: OBJECTS_AT_ONCE,
  });
  return wave.map(({ batch }) => batch);
}

/** Hands the wave's results to the run's phase, and goes on to the next phase if that is done. Says if the run must fail. */
export async function acceptWave(context: FileRun, errors: BatchErrors): Promise<Halt | undefined> {
  const { job, checkpoint, objects } = context;
  const wave = await pMap(
    checkpoint.wave.splice(0),
    async ({ batch, work }) => {
      // An executor that wrote its result and then died has done its work, whatever error the Map caught.
      const found = await objects.getResult(batch);
      const result = found?.listing === checkpoint.splits ? found : undefined;
      const error = errors.get(batch);
      return { batch, work, result, error, cause: error && !result ? await objects.getCause(batch) : undefined };
    },
    { concurrency: OBJECTS_AT_ONCE },
  );
  for (const returned of wave) {
    checkpoint.outcome.batches.push(batchReport(returned.batch, returned));
    // A write task stays until the run ends: its absence is how a late writer learns that the run has ended.
    if (returned.work.kind !== 'write') checkpoint.spent.push(...keysOfBatch(returned.batch));
  }

  const halt = (await phaseNamed(checkpoint.phase)?.accept(context, wave)) ?? tooManyColumns(job, checkpoint);
  return halt ?? advancePhase(context);
}

/** Goes on from a phase that is done to the next that has work. */
async function advancePhase(context: FileRun): Promise<Halt | undefined> {
  const { job, checkpoint } = context;
  while (checkpoint.phase !== 'commit' && checkpoint.phase !== 'done') {
    const phase: Phase<Checkpoint> = PHASES[checkpoint.phase];
    if (!phase.isDone(checkpoint)) break;
    phase.end?.(context);
    const next = checkpoint.phase === 'steps' && !job.dest ? 'done' : NEXT[checkpoint.phase];
    const halt = await phaseNamed(next)?.begin?.(context);
    if (halt) return halt;
    checkpoint.phase = next;
  }
  return undefined;
}

/** Undefined for the last two phases, which have no waves. */
function phaseNamed(name: Checkpoint['phase']): Phase<Checkpoint> | undefined {
  return name === 'commit' || name === 'done' ? undefined : PHASES[name];
}

function batchReport(batch: number, { work, result, error = 'ResultMissing' }: ReturnedWork): BatchReport {
  const { reading, steps } = result ?? {};
  const ranSteps = work.kind === 'read' && work.runs && !reading?.lacksOffset && !result?.error;
  return {
    batch,
    rows: work.kind === 'steps' ? work.rows : ranSteps ? (reading?.rows ?? 0) : 0,
    retry: work.retry ?? false,
    task: work.kind === 'steps' || ranSteps ? undefined : work.kind,
    work: result?.work,
    error: result ? steps?.fault?.name : error,
  };
}
