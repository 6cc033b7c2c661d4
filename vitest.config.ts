// `npm test` runs the projects `shared` and `mocking`. `npm run test:system` runs the files named *.system.test.ts,
// which take whole runs through crashes, races and restarts, and so take many seconds each.
// `npm run test:browser` runs test/browser, which needs Chromium.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { defineConfig, type TestProjectInlineConfiguration } from 'vitest/config';
import { offlineEnvironment } from './test/support/environment.ts';

const root = import.meta.dirname;

// These folders need a registry or Python, and have their own npm scripts.
const ELSEWHERE = /^test\/(deploy|interop|package)\//;

const files = readdirSync(join(root, 'test'), { recursive: true, encoding: 'utf8' })
  .map((path) => `test/${path.replaceAll('\\', '/')}`)
  .filter((path) => path.endsWith('.test.ts') && !ELSEWHERE.test(path));

/** A mocked module stays mocked for the life of its process, so a file that mocks one cannot share a process. */
function projectOf(path: string) {
  if (path.startsWith('test/browser/')) return 'browser';
  if (path.endsWith('.system.test.ts')) return 'system';
  return /\bvi\.(mock|doMock)\(/.test(readFileSync(join(root, path), 'utf8')) ? 'mocking' : 'shared';
}

const project = (name: string, mode: string, options = {}): TestProjectInlineConfiguration => ({
  // A project does not inherit `--mode`, by which `npm run test:faults` asks for more seeds.
  mode,
  test: {
    name,
    include: files.filter((path) => projectOf(path) === name),
    // Node parses extra certificates at every start, and these tests start hundreds of processes that need none.
    env: { ...offlineEnvironment, NODE_EXTRA_CA_CERTS: '' },
    // Only a guard against a hang: no test asserts on speed.
    testTimeout: 240_000,
    hookTimeout: 240_000,
    ...options,
  },
});

export default defineConfig(({ mode }) => ({
  test: {
    globalSetup: 'test/support/global-setup.ts',
    maxWorkers: 3,
    projects: [
      // Loading the CDK, the AWS SDK and zod again for every file would take a quarter of the time.
      project('shared', mode, { isolate: false, setupFiles: 'test/support/fresh-state.ts' }),
      project('mocking', mode),
      project('system', mode),
      project('browser', mode),
    ],
  },
}));
