// Runs before each file that shares its process with others. Only the packages in node_modules stay loaded: pressrun's
// own modules are evaluated again, with their caches empty, and whatever the last file stubbed is undone.
import { vi } from 'vitest';

vi.resetModules();
vi.restoreAllMocks();
vi.unstubAllEnvs();
vi.unstubAllGlobals();
vi.useRealTimers();
