import { onTestFinished, vi } from 'vitest';
import { temporaryFolder } from '../support/project.ts';

/** Gives the test an empty cache, and keeps what it compiles out of the developer's. */
export function useOwnCache() {
  const folder = temporaryFolder();
  vi.stubEnv('XDG_CACHE_HOME', folder);
  onTestFinished(() => void vi.unstubAllEnvs());
  return folder;
}
