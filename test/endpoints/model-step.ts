import { resolve } from 'node:path';
import { onTestFinished, vi } from 'vitest';
import probeVectors from '../../functions/backends/probe-vectors.json' with { type: 'json' };
import { pinModels } from '../../functions/inference/pin-models.ts';
import { addFallback } from '../../functions/job/tally.ts';
import { addUsage } from '../../functions/job/usage.ts';
import { steps } from '../../functions/steps/registry.ts';
import { folderStore } from '../../functions/store/folder-store.ts';
import { memoryRunState } from '../../functions/store/run-state.ts';
import { shippedHead } from '../../installation/paths.ts';
import { temporaryFolder } from '../support/project.ts';
import { itemsOf } from '../support/steps.ts';

/** The default encoder as it is when its files are corrupt, so that no test loads it by accident. */
export const brokenEncoder = {
  id: probeVectors.encoder,
  dimension: 384,
  compiled: { error: 'The encoder is corrupt.' },
};

export const numbered = (count) => Array.from({ length: count }, (_, index) => `Text ${index + 1}`);

export function planStep(use, options = {}, env = {}, encoder = brokenEncoder) {
  return steps[use].plan(steps[use].options.parse(options), {
    text: ['text'],
    env,
    resolve,
    place: (path) => path,
    shippedHead,
    encoder: () => encoder,
  });
}

/** Plans and opens a model step. The result runs one batch, whose slices are lists of texts or rows. */
export async function modelStep(use, options, { env, encoder = brokenEncoder, runState = memoryRunState() } = {}) {
  const planned = planStep(use, options, env, encoder);
  const context = { text: ['text'], encoder, work: folderStore(temporaryFolder()), locate: (path) => path };
  const pins = await pinModels(planned.models.pin ? [planned.models.pin] : [], { runId: 'run', ...context });
  const run = await steps[use].open(steps[use].options.parse(planned.options), context);

  async function runBatch({ signal = new AbortController().signal, retry }, slices) {
    const incomplete = [];
    const fallbacks = [];
    const usage = [];
    const items = [];
    const batch = {
      pins,
      signal,
      retry,
      runState,
      noteUsage: (note) => addUsage(usage, note),
      markIncomplete: ({ row }, kind, reason) => incomplete.push({ text: row.text, kind, reason }),
      noteFallback: (fallback) => addFallback(fallbacks, fallback),
    };
    for (const slice of slices) {
      items.push(...(await run(itemsOf(slice.map((text) => (typeof text === 'string' ? { text } : text))), batch)));
    }
    const column = planned.writes[0];
    const rows = items.map(({ row }) => row);
    const credits = items.map((item) => item.credits?.[column]);
    return { rows, values: rows.map((row) => row[column]), credits, incomplete, fallbacks, usage };
  }
  return Object.assign((...slices) => runBatch({}, slices), {
    until: (signal, ...slices) => runBatch({ signal }, slices),
    retry: (...slices) => runBatch({ retry: true }, slices),
  });
}

/** A step whose only backend is a test's server, which has all the time that a loaded machine may need. */
export function stepAt(server, endpoint = {}, use = 'sentiment') {
  return modelStep(use, { backends: [{ url: server.url, timeoutSeconds: 60, ...endpoint }] });
}

/** A remote encoder of the default one's width, as both a step's plan and the manifest describe it. */
export const remoteEncoder = (endpoint, dimension = 384) => ({
  ...brokenEncoder,
  id: 'remote',
  dimension,
  remote: true,
  endpoint,
});

/** Moves the date forward, and leaves timers alone. */
export function controlDate() {
  vi.useFakeTimers({ toFake: ['Date'] });
  onTestFinished(() => void vi.useRealTimers());
  return (seconds) => vi.setSystemTime(Date.now() + seconds * 1000);
}
