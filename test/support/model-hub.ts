import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { onTestFinished, vi } from 'vitest';
import { parseJsonLines } from './articles.ts';
import { temporaryFolder } from './project.ts';

/**
 * A model hub on loopback, with a CDN and a proxy, and an empty cache that the environment points at. It runs in a
 * thread of its own, because a download blocks the test's. `state` is as model-hub-worker.mjs describes it.
 */
export async function startHub(state) {
  const folder = temporaryFolder();
  const paths = { state: join(folder, 'state.json'), log: join(folder, 'log.jsonl') };
  const set = (changes) => writeFileSync(paths.state, JSON.stringify(Object.assign(state, changes)));
  set({});
  writeFileSync(paths.log, '');
  const worker = new Worker(new URL('./model-hub-worker.mjs', import.meta.url), { workerData: paths });
  onTestFinished(() => worker.terminate().then(() => {}));
  const [urls] = await once(worker, 'message');

  const cleared = ['HF_HUB_CACHE', 'HUGGINGFACE_HUB_CACHE', 'HF_HUB_OFFLINE', 'HF_TOKEN', 'HF_TOKEN_PATH'];
  for (const name of ['http_proxy', 'https_proxy', 'no_proxy']) cleared.push(name, name.toUpperCase());
  for (const name of cleared) vi.stubEnv(name, undefined);
  vi.stubEnv('HF_ENDPOINT', urls.hub);
  vi.stubEnv('HF_HOME', join(folder, 'home'));
  onTestFinished(() => void vi.unstubAllEnvs());

  return {
    ...urls,
    home: join(folder, 'home'),
    set,
    stop: () => worker.terminate(),
    /** The requests since the last call. */
    takeRequests() {
      const text = readFileSync(paths.log, 'utf8');
      writeFileSync(paths.log, '');
      return text ? parseJsonLines(text) : [];
    },
  };
}
