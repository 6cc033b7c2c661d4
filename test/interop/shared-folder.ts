import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll } from 'vitest';

/** A folder for all the tests of a file, removed after the last. */
export function sharedFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'pressrun-interop-'));
  afterAll(() => rmSync(folder, { recursive: true, force: true, maxRetries: 3 }));
  return folder;
}
