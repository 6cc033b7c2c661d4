import { defineConfig } from 'vitest/config';
import { offlineEnvironment } from './test/support/environment.ts';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    // These two need a registry or Python, and have their own npm scripts.
    exclude: ['test/interop/**', 'test/package/**'],
    globalSetup: 'test/support/global-setup.ts',
    env: offlineEnvironment,
    maxWorkers: 3,
    // Only a guard against a hang: no test asserts on speed.
    testTimeout: 240_000,
    hookTimeout: 240_000,
  },
});
