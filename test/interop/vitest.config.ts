import { defineConfig } from 'vitest/config';
import { offlineEnvironment } from '../support/environment.ts';

export default defineConfig({
  test: {
    include: ['test/interop/*.test.ts'],
    globalSetup: 'test/interop/global-setup.ts',
    // These tests download real models.
    env: { ...offlineEnvironment, HF_HUB_OFFLINE: process.env.HF_HUB_OFFLINE ?? '' },
    maxWorkers: 2,
    // Only a guard against a hang: no test asserts on speed.
    testTimeout: 600_000,
    hookTimeout: 600_000,
  },
});
