import { defineConfig } from 'vitest/config';
import { offlineEnvironment } from '../support/environment.ts';

export default defineConfig({
  test: {
    include: ['test/package/*.test.ts'],
    env: { ...offlineEnvironment, ONNXRUNTIME_NODE_INSTALL: 'skip' },
    // An install from git builds the package, after installing all that building needs.
    testTimeout: 1_200_000,
    hookTimeout: 1_200_000,
  },
});
