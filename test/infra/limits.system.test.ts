import { setImmediate } from 'node:timers/promises';
import { expect, it, vi } from 'vitest';
import { namedError } from '../../functions/errors.ts';
import { check, finish, partition, reduce } from '../../functions/handlers/control.ts';
import { MAX_WAVE_BATCHES } from '../../functions/job/job.ts';
import { emptyTally } from '../../functions/job/tally.ts';
import { openConnector } from '../../functions/machine/run.ts';
import { logger } from '../../functions/machine/telemetry.ts';
import { beginInvocation } from '../../functions/run/invocation.ts';
import { MAX_JOBS } from '../../functions/run/state.ts';
import { MAX_JOB_MODELS } from '../../infra/needs.ts';
import { runStateMachine } from '../../runtime/local/engine.ts';
import { readDefinition, statesOf } from '../support/definition.ts';

// The definition and the handlers are the real ones. The job's ends are not: no real source is endless.
vi.mock('../../functions/machine/run.ts', { spy: true });
vi.mock('../../functions/run/invocation.ts', { spy: true });
logger.setLogLevel('SILENT');

const States = statesOf(readDefinition());
const mostRetries = (task) => States[task].Retry.reduce((sum, { MaxAttempts }) => sum + MaxAttempts, 0);
/** The longest name that the definition retries has 39 characters. */
const ERROR_NAME_LENGTH = 100;

/** Three bytes each in UTF-8. */
const wide = (length) => '語'.repeat(length);
const names = Array.from({ length: MAX_JOBS }, (_, index) => `job${index}`.padEnd(64, 'x'));
const missingModels = Array.from({ length: MAX_JOB_MODELS }, (_, index) => ({
  models: { pin: `${index}`.padEnd(1024, '/a') },
}));
const arn = `arn:aws:states:ap-southeast-1:111111111111:execution:${'m'.repeat(80)}:${'e'.repeat(80)}`;

/** On AWS the cause of a handler's error holds its name, its message and its stack. */
function failAsLambda({ name, message, stack }) {
  throw namedError(name, JSON.stringify({ errorType: name, errorMessage: message, trace: stack.split('\n') }));
}

/** Makes every job's source endless. With `padded`, all that the state carries is as long as it can be. */
function pretend({ batches, padded, overlap }) {
  const nothing = async () => undefined;
  const jobs = names.map((name) => ({
    name,
    kind: 'table',
    steps: padded && name === names.at(-1) ? missingModels : [],
  }));
  vi.mocked(beginInvocation).mockResolvedValue({
    manifest: { jobs, concurrency: MAX_WAVE_BATCHES },
    history: { saveProgress: nothing, saveWave: nothing, saveSummary: nothing, run: nothing, waves: async () => [] },
    work: { clear: nothing },
    locate: (path) => path,
  });
  const wave = { cursor: 'c'.repeat(padded ? 16_000 : 1), batches: Array.from({ length: batches }, (_, n) => 9e6 + n) };
  vi.mocked(openConnector).mockResolvedValue({
    check: async () => ({ pending: Number.MAX_SAFE_INTEGER, warnings: Array(padded ? 10 : 0).fill(wide(300)) }),
    partition: async () => ({ ...wave, overlap }),
    reduce: async ({ cursor }) => ({ cursor, outcome: { tally: emptyTally(), batches: [] } }),
    release: nothing,
  });
}

/** The events that AWS writes for a state, beside a task's retries. A Map's six include its Map run's two. */
const EVENTS = { Pass: 2, Choice: 2, Task: 5, Parallel: 4, Map: 6, Fail: 1 };

/**
 * Runs the most jobs that there can be. Check fails for all but the last, whose waves never run out and whose every
 * batch fails. Returns the largest output of any state, and the events that AWS would write for the states that were
 * entered if each task took `retriesOf` retries.
 */
async function worstCase({ retriesOf = () => 0, failingTask }) {
  // The execution's start and end.
  const seen = { events: 2, bytes: 0, waves: 0 };
  const weigh = (payload) => {
    seen.bytes = Math.max(seen.bytes, Buffer.byteLength(JSON.stringify(payload)));
  };
  function onEvent({ type, state, index }) {
    // A distributed Map's batches have histories of their own.
    if (index !== undefined) return;
    if (type === 'StateEntered') seen.events += EVENTS[state.type];
    if (type === 'StateEntered' && state.type === 'Map') seen.waves += 1;
    if (type === 'StateExited') weigh(state.output);
  }

  async function invoke(task, { state }) {
    if (task === 'Execute') throw namedError('E'.repeat(ERROR_NAME_LENGTH), 'It crashed.');
    // The engine's events fall behind unless it waits now and then.
    await setImmediate();
    const retries = retriesOf(task);
    seen.events += 3 * retries;
    weigh({ state, retries });
    const fails = (task === 'Check' && state.runs.length < MAX_JOBS - 1) || task === failingTask;
    if (fails) vi.mocked(beginInvocation).mockRejectedValueOnce(namedError('E'.repeat(256), wide(32_768)));
    const handler = { check, partition, reduce, finish }[task.toLowerCase()];
    return handler({ state, retries }, {}).catch(failAsLambda);
  }

  const { signal } = new AbortController();
  const execution = runStateMachine({ arn, input: { job: names }, invoke, signal, onEvent });
  // It ends in the Fail state, with the first job's error.
  await expect(execution).rejects.toMatchObject({ name: 'E'.repeat(256) });
  return seen;
}

it('keeps the state under 256 KiB when two of the largest waves fail in every batch, and Reduce fails too', async () => {
  pretend({ batches: MAX_WAVE_BATCHES, padded: true, overlap: true });
  const { bytes, waves } = await worstCase({ failingTask: 'Reduce' });

  expect(waves).toBe(2);
  expect(bytes).toBeGreaterThan(MAX_WAVE_BATCHES * ERROR_NAME_LENGTH);
  expect(bytes).toBeLessThan(256 * 1024);
});

it.each([
  ['waves overlap', true, () => 0],
  ['waves take turns', false, () => 0],
  ['every task is retried as often as it may be', true, mostRetries],
])('ends an endless run within 25,000 history events when %s', async (_, overlap, retriesOf) => {
  expect(States.Map.ItemProcessor.ProcessorConfig.Mode).toBe('DISTRIBUTED');
  pretend({ batches: 1, padded: false, overlap });
  const { events } = await worstCase({ retriesOf });

  expect(events).toBeGreaterThan(20_000);
  expect(events).toBeLessThan(25_000);
});
