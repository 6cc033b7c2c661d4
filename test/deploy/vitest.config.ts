import { defineConfig } from 'vitest/config';
import { offlineEnvironment } from '../support/environment.ts';

export default defineConfig({
  test: {
    include: ['test/deploy/*.test.ts'],
    globalSetup: 'test/deploy/global-setup.ts',
    env: offlineEnvironment,
    maxWorkers: 2,
    // A file's tests are one story, so those after a failure would only repeat it.
    bail: 1,
    // Only a guard against a hang: no test asserts on speed.
    testTimeout: 900_000,
    hookTimeout: 900_000,
  },
});
