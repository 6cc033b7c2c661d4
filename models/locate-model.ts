import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { isHubModel } from '../functions/inference/model-name.ts';
import { type ModelFolder, unusable } from './encoder/model.ts';
import { readHubModel } from './hub/repository.ts';

/** Reads the model that a user named, on the hub or on disk. A relative path starts from the project's folder. */
export function readNamedModel<Read>(name: string, project: string, read: (folder: ModelFolder) => Read): Read {
  if (isHubModel(name)) return readHubModel(name, project, read);
  const path = resolve(project, name);
  refuseCacheFolder(path);
  return read({ path, fetch() {} });
}

/** A model's folder in the hub's cache holds any number of commits, each in a folder of its own. */
function refuseCacheFolder(path: string): void {
  const [snapshots, main] = [join(path, 'snapshots'), join(path, 'refs', 'main')];
  if (!existsSync(snapshots) || !/models--[^\\/]+$/.test(path)) return;
  const commit = existsSync(main) ? readFileSync(main, 'utf8').trim() : (readdirSync(snapshots)[0] ?? 'COMMIT');
  throw unusable(path, `it is a folder of the hub's cache. Name one commit in it: ${join(snapshots, commit)}`);
}
