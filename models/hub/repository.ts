// From `hf://OWNER/NAME@REVISION` to a folder on this computer. A file is downloaded when a reader first asks for it,
// so a model's other formats are never fetched, and one that is unsupported is refused before its weights are. What
// the cache holds is used without a word to the hub, unless the name asks for a branch or a tag, which may have moved.
import { existsSync, readFileSync, realpathSync, renameSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { z } from 'zod';
import { ConfigError, messageOf } from '../../functions/errors.ts';
import { parseJson } from '../../functions/json.ts';
import type { ModelFolder } from '../encoder/model.ts';
import { runProgram } from '../run-program.ts';
import type { DownloadRequest, WantedFile } from './download.ts';
import {
  BLOB_NAME,
  COMMIT,
  hasContent,
  hubCache,
  isSwitchedOn,
  repositoryFolder,
  repositoryPath,
} from './hub-cache.ts';

const LOCK_FILE = 'pressrun.lock';
const HUB_NAME = /^hf:\/\/(\w[\w.-]*\/\w[\w.-]*)(?:@(\w[\w.+-]*(?:\/\w[\w.+-]*)*))?\/?$/;

/**
 * Reads a model on the hub. A name with no revision gets the commit that the project's lock file has for it, and once
 * `read` has succeeded, the lock file has one.
 */
export function readHubModel<Read>(name: string, project: string, read: (folder: ModelFolder) => Read): Read {
  const [, repository, revision] = HUB_NAME.exec(name) ?? [];
  if (!repository) throw new ConfigError(`${name} is not of the form hf://OWNER/NAME or hf://OWNER/NAME@REVISION.`);
  const locked = revision === undefined ? readLock(project)[`hf://${repository}`] : undefined;
  const commit = locked ?? (revision === undefined ? commitOf(repository, 'main') : statedCommit(repository, revision));
  const path = repositoryPath(repository, 'snapshots', commit);
  const fetch = (...names: string[]) =>
    fetchFiles(
      repository,
      commit,
      names.map((file) => ({ name: file })),
    );
  let model: Read;
  try {
    model = read({ path, repository, fetch });
  } catch (error) {
    // The user knows the model by its name, and not by its place in the cache.
    throw error instanceof ConfigError
      ? new ConfigError(error.message.replace(`model at ${path}`, `model ${name}`))
      : error;
  }
  if (revision === undefined && locked === undefined) addToLock(project, `hf://${repository}`, commit);
  return model;
}

/** The path of a file whose hash pressrun knows. */
export function pinnedHubFile(repository: string, commit: string, name: string, sha256: string): string {
  fetchFiles(repository, commit, [{ name, sha256, required: true }]);
  return repositoryPath(repository, 'snapshots', commit, name);
}

/** A command reads a model several times, and must see one commit throughout. */
const branchHeads = new Map<string, string>();

function statedCommit(repository: string, revision: string): string {
  if (COMMIT.test(revision)) return revision;
  const key = repositoryPath(repository, 'refs', revision);
  const commit = branchHeads.get(key) ?? commitOf(repository, revision);
  branchHeads.set(key, commit);
  return commit;
}

/** Where a branch or a tag is now or, without the hub, where it was last seen. */
function commitOf(repository: string, revision: string): string {
  const ref = repositoryPath(repository, 'refs', revision);
  const outcome = download({ repository, revision, files: [] });
  if ('commit' in outcome) return outcome.commit;
  const cached = existsSync(ref) ? readFileSync(ref, 'utf8').trim() : '';
  if (COMMIT.test(cached)) return cached;
  throw notInCache(repository, `its revision "${revision}" is not in the cache`, outcome.failure);
}

/** Brings into the snapshot those of some files that the commit has. */
function fetchFiles(repository: string, commit: string, files: WantedFile[]): void {
  const inSnapshot = (name: string) => repositoryPath(repository, 'snapshots', commit, name);
  // A folder's name may come from the model's own modules.json.
  const outside = files.find(({ name }) => !/^(\w[\w.-]*\/)*\w[\w.-]*$/.test(name));
  if (outside)
    throw new ConfigError(`hf://${repository} names a file outside itself: ${JSON.stringify(outside.name)}.`);

  const lacking = files
    .map((file) => ({ required: file.name === 'config.json', ...file }))
    .filter(({ name, sha256, required }) =>
      existsSync(inSnapshot(name))
        ? !isIntact(inSnapshot(name), sha256)
        : required || !isKnownAbsent(repository, commit, name),
    );
  if (lacking.length === 0) return;
  const outcome = download({ repository, revision: commit, files: lacking });
  if ('commit' in outcome) return;

  // A file that was merely never downloaded must not be taken for absent: without its modules.json, say, a model would
  // be pooled another way. No library reads .gitattributes, so a snapshot that has it was downloaded whole.
  const isWhole = existsSync(inSnapshot('.gitattributes'));
  for (const { name, sha256, required } of lacking) {
    if (existsSync(inSnapshot(name))) {
      if (!isIntact(inSnapshot(name), sha256))
        throw notInCache(repository, `${inSnapshot(name)} is damaged`, outcome.failure);
    } else if (required || name.endsWith('.safetensors') || !(isWhole || isKnownAbsent(repository, commit, name))) {
      throw notInCache(repository, `the cache lacks its ${name} at the commit ${commit}`, outcome.failure);
    }
  }
}

/** A link's target is named by its hash. A copy of the cache may have files in place of links. */
function isIntact(path: string, sha256: string | undefined): boolean {
  const hash = sha256 ?? basename(realpathSync(path));
  return !BLOB_NAME.test(hash) || hasContent(path, hash);
}

const treeSchema = z.object({ files: z.record(z.string(), z.unknown()) });

function isKnownAbsent(repository: string, commit: string, name: string): boolean {
  if (existsSync(repositoryPath(repository, '.no_exist', commit, name))) return true;
  // `hf download` keeps the list of a commit's files.
  const tree = repositoryPath(repository, 'trees', `${commit}.json`);
  const listed = existsSync(tree) ? treeSchema.safeParse(parseJson(readFileSync(tree, 'utf8'))).data : undefined;
  return listed !== undefined && !Object.hasOwn(listed.files, name);
}

const outcomeSchema = z.union([z.object({ commit: z.string() }), z.object({ failure: z.string() })]);
const OFFLINE = 'HF_HUB_OFFLINE is set';

function download(request: DownloadRequest): z.infer<typeof outcomeSchema> {
  return isSwitchedOn('HF_HUB_OFFLINE') ? { failure: OFFLINE } : runProgram('hub/download', request, outcomeSchema);
}

function notInCache(repository: string, lack: string, failure: string): ConfigError {
  const online = failure === OFFLINE ? 'Unset it' : 'Check the network, HTTPS_PROXY and HF_ENDPOINT and try again';
  return new ConfigError(
    `Cannot download hf://${repository}: ${lack}, and ${failure}. ${online}, or copy the folder ` +
      `${repositoryFolder(repository)} from the cache of a computer that has the model into ${hubCache()}.`,
  );
}

const lockSchema = z.record(z.string(), z.string().regex(COMMIT));

function readLock(project: string): z.infer<typeof lockSchema> {
  const path = join(project, LOCK_FILE);
  const lock = lockSchema.safeParse(existsSync(path) ? parseJson(readFileSync(path, 'utf8')) : {});
  if (lock.success) return lock.data;
  throw new ConfigError(`${path} must be JSON with a full commit hash for each hf:// name. Mend it, or restore it.`);
}

function addToLock(project: string, name: string, commit: string): void {
  const path = join(project, LOCK_FILE);
  const entries = Object.entries({ [name]: commit, ...readLock(project) }).sort();
  const draft = `${path}.${process.pid}.unfinished`;
  try {
    writeFileSync(draft, `${JSON.stringify(Object.fromEntries(entries), null, 2)}\n`);
    renameSync(draft, path);
  } catch (error) {
    throw new ConfigError(
      `The commit of ${name} could not be kept in ${path}: ${messageOf(error)}. Name it yourself: ${name}@${commit}`,
    );
  }
}
