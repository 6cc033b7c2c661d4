// The program that talks to the hub. It uses only `/OWNER/NAME/resolve/REVISION/FILE`, which every mirror serves.
//
// A file is written under a name of its own, checked against the hash that the hub gave for it, and only then renamed,
// so no cut, damaged or concurrent download can leave a bad file. `@huggingface/hub` is not used because it checks no
// hash, and has concurrent downloads write to one file.
import { randomUUID } from 'node:crypto';
import {
  copyFileSync,
  createWriteStream,
  existsSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { SingleBar } from 'cli-progress';
import { type Dispatcher, EnvHttpProxyAgent, request } from 'undici';
import { z } from 'zod';
import { ConfigError, errorCode, messageOf } from '../../functions/errors.ts';
import { fileContent } from '../encoder/model.ts';
import { answerRequest } from '../run-program.ts';
import { BLOB_NAME, COMMIT, hasContent, hubCache, hubHome, isSwitchedOn, repositoryPath } from './hub-cache.ts';

const requestSchema = z.object({
  repository: z.string(),
  revision: z.string(),
  /** `sha256` is a hash that pressrun itself knows, and `required` a file that every model has. */
  files: z.array(z.object({ name: z.string(), sha256: z.string().optional(), required: z.boolean().optional() })),
});

export type DownloadRequest = z.infer<typeof requestSchema>;
export type WantedFile = DownloadRequest['files'][number];
type HubReply = Awaited<ReturnType<typeof send>>;

const PAUSES_MS = [500, 2000];
const MAX_REDIRECTS = 10;
const TIMEOUT_MS = 1000 * (Number(process.env.HF_HUB_DOWNLOAD_TIMEOUT) || 30);
/** A draft that nobody has written to for this long was left by a process that was killed. */
const ABANDONED_MS = 3_600_000;
const DRAFT_ENDING = '.pressrun.incomplete';
const MIN_BYTES_FOR_BAR = 1_000_000;

/** Gives the revision's commit once its files are in the cache, or else why the hub could not be reached. */
async function download({ repository, revision, files }: DownloadRequest) {
  const endpoint = hubEndpoint();
  try {
    const commit = COMMIT.test(revision) ? revision : await withRetries(() => findCommit(repository, revision));
    for (const file of files) await withRetries(() => downloadFile(repository, commit, file));
    return { commit };
  } catch (error) {
    if (error instanceof ConfigError) throw error;
    return { failure: `${endpoint.origin} failed: ${messageOf(error) || errorCode(error)}` };
  }
}

const DISK_FAULTS = ['EACCES', 'EDQUOT', 'EEXIST', 'ENOENT', 'ENOSPC', 'ENOTDIR', 'EPERM', 'EROFS'];

async function withRetries<Result>(attempt: () => Promise<Result>, pauses = PAUSES_MS): Promise<Result> {
  try {
    return await attempt();
  } catch (error) {
    // A firewall may refuse a connection with the same codes, but then the error has an address.
    if (error instanceof Error && !('address' in error) && DISK_FAULTS.includes(errorCode(error) ?? '')) {
      const advice = 'Make room there, or set HF_HOME to a folder that can be written.';
      throw new ConfigError(`A model could not be saved in ${hubCache()}: ${error.message}. ${advice}`);
    }
    if (error instanceof ConfigError || pauses.length === 0) throw error;
    await sleep(pauses[0]);
    return withRetries(attempt, pauses.slice(1));
  }
}

async function findCommit(repository: string, revision: string): Promise<string> {
  const reply = await send('HEAD', repository, revision, 'config.json');
  if (reply.status !== 200) throw refusalOf(reply, repository, revision);
  const commit = reply.header('x-repo-commit') ?? '';
  if (!COMMIT.test(commit)) throw new Error('its reply names no commit, so it is not a model hub');
  putInPlace(repository, repositoryPath(repository, 'refs', revision), (draft) => writeFileSync(draft, commit));
  return commit;
}

/**
 * A mirror's bare 404 may mean that it lacks the file, or the whole model. Only the first may be recorded: a model that
 * is taken to have no modules.json, say, would be pooled another way, by every library that shares the cache.
 */
async function requireCommit(repository: string, commit: string): Promise<void> {
  const reply = await send('HEAD', repository, commit, 'config.json');
  if (reply.status !== 200) throw refusalOf(reply, repository, commit);
}

async function downloadFile(repository: string, commit: string, { name, sha256, required }: WantedFile) {
  const reply = await send('GET', repository, commit, name);
  if (reply.status !== 200) {
    discard(reply.body);
    const isAbsent = reply.status === 404 && (reply.header('x-error-code') ?? 'EntryNotFound') === 'EntryNotFound';
    if (!isAbsent || required || !reply.isFromHub) throw refusalOf(reply, repository, commit);
    if (!reply.header('x-error-code')) await requireCommit(repository, commit);
    return putInPlace(repository, repositoryPath(repository, '.no_exist', commit, name), (draft) =>
      writeFileSync(draft, ''),
    );
  }

  const etag = (reply.header('x-linked-etag') ?? reply.header('etag'))?.replace(/^W\/|"/g, '');
  let blobName = etag && BLOB_NAME.test(etag) ? etag : undefined;
  const hashes = [blobName ?? [], sha256 ?? []].flat();
  const isRight = (path: string) => existsSync(path) && hashes.every((hash) => hasContent(path, hash));
  const blobOf = (hash: string) => repositoryPath(repository, 'blobs', hash);

  if (blobName && isRight(blobOf(blobName))) {
    // Another commit has the same file.
    discard(reply.body);
  } else {
    const draft = newDraft(repository);
    try {
      await save(reply, draft, `${repository}: ${name}`);
      if (!isRight(draft)) throw new Error(`the ${name} that it sent does not have the hash ${hashes.at(-1)}`);
      blobName ??= fileContent(draft).sha256;
      renameSync(draft, blobOf(blobName));
    } finally {
      rmSync(draft, { force: true });
    }
  }
  link(repository, blobOf(blobName), repositoryPath(repository, 'snapshots', commit, name));
}

async function save({ body, size }: HubReply, path: string, title: string): Promise<void> {
  const bar = new SingleBar({
    format: 'Downloading {title} {bar} {megabytes} of {allMegabytes} MB',
    barsize: 24,
    barCompleteChar: '█',
    barIncompleteChar: '░',
    linewrap: true,
    noTTYOutput: true,
    notTTYSchedule: 5000,
  });
  const isShown = size >= MIN_BYTES_FOR_BAR && !isSwitchedOn('HF_HUB_DISABLE_PROGRESS_BARS');
  if (isShown) bar.start(size, 0, { title, megabytes: 0, allMegabytes: Math.round(size / 1e6) });
  let bytes = 0;
  async function* counted(chunks: AsyncIterable<Buffer>) {
    for await (const chunk of chunks) {
      bytes += chunk.length;
      if (isShown) bar.update(bytes, { megabytes: Math.round(bytes / 1e6) });
      yield chunk;
    }
  }
  // Opened at once: a stream that opened its own file could create it after a failed download had been cleared away.
  const file = createWriteStream(path, { fd: openSync(path, 'w'), flush: true });
  await pipeline(body, counted, file).finally(() => bar.stop());
}

function link(repository: string, blob: string, path: string): void {
  putInPlace(repository, path, (draft) => {
    try {
      symlinkSync(relative(dirname(path), blob), draft);
    } catch {
      // Windows lets only some users make links.
      copyFileSync(blob, draft);
    }
  });
}

function putInPlace(repository: string, path: string, write: (draft: string) => void): void {
  const draft = newDraft(repository);
  write(draft);
  mkdirSync(dirname(path), { recursive: true });
  renameSync(draft, path);
}

function newDraft(repository: string): string {
  const folder = repositoryPath(repository, 'blobs');
  mkdirSync(folder, { recursive: true });
  for (const name of readdirSync(folder).filter((each) => each.endsWith(DRAFT_ENDING))) {
    const writtenAt = statSync(join(folder, name), { throwIfNoEntry: false })?.mtimeMs ?? Date.now();
    if (Date.now() - writtenAt > ABANDONED_MS) rmSync(join(folder, name), { force: true });
  }
  latestDraft = join(folder, randomUUID() + DRAFT_ENDING);
  return latestDraft;
}

/** Asks for a file and follows redirects. Large files come from a CDN, which must not see the token. */
async function send(method: 'HEAD' | 'GET', repository: string, revision: string, file: string) {
  const endpoint = hubEndpoint();
  const path = [repository, 'resolve', ...[revision, ...file.split('/')].map(encodeURIComponent)].join('/');
  let url = new URL(`${endpoint.href.replace(/\/+$/, '')}/${path}`);
  const token = hubToken();
  // Only the hub's own headers count: a CDN's `etag` looks like a SHA-256 and is not the file's.
  const fromHub: Dispatcher.ResponseData['headers'] = {};
  for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
    const isFromHub = url.origin === endpoint.origin;
    const { statusCode, headers, body } = await request(url, {
      method,
      dispatcher,
      headers: {
        'user-agent': 'pressrun',
        'accept-encoding': 'identity',
        ...(token && isFromHub && { authorization: `Bearer ${token}` }),
      },
      headersTimeout: TIMEOUT_MS,
      bodyTimeout: TIMEOUT_MS,
    });
    const location = statusCode >= 300 && statusCode < 400 ? headers.location : undefined;
    // A redirect's own `etag` is not the file's either.
    if (isFromHub) Object.assign(fromHub, headers, location && { etag: undefined });
    if (typeof location !== 'string') {
      const header = (name: string) => fromHub[name]?.toString();
      return { status: statusCode, header, body, isFromHub, size: Number(headers['content-length'] ?? 0) };
    }
    discard(body);
    url = new URL(location, url);
  }
  throw new Error('it redirects without end');
}

const discard = (body: Dispatcher.ResponseData['body']) => void body.on('error', () => {}).destroy();

/** A `ConfigError` for what the user must mend, and a plain error for what may pass. */
function refusalOf({ status, header, isFromHub }: HubReply, repository: string, revision: string): Error {
  if (!isFromHub) return new Error(`the server of its files answered ${status}`);
  if (![401, 403, 404].includes(status)) return new Error(`it answered ${status}`);
  const { origin, href } = hubEndpoint();
  const page = `${href.replace(/\/+$/, '')}/${repository}`;
  const tokenAdvice = hubToken()
    ? 'check that HF_TOKEN is a valid token that may read it'
    : 'set HF_TOKEN to an access token';
  const causes: Record<string, string> = {
    GatedRepo: `it is gated. Accept its terms at ${page}, and ${tokenAdvice}`,
    RevisionNotFound: `it has no branch, tag or commit "${revision}". See ${page}/commits`,
    EntryNotFound: 'it has no config.json, so it is not a transformers model',
  };
  // The hub answers for a private model as for one that does not exist.
  const unknown =
    `${origin} has no such model${revision === 'main' ? '' : ` at the revision "${revision}"`}, or will not show it (${status}). ` +
    `Check the spelling at ${page}. If it is private or gated, ${tokenAdvice}`;
  return new ConfigError(`Cannot download hf://${repository}: ${causes[header('x-error-code') ?? ''] ?? unknown}.`);
}

function hubEndpoint(): URL {
  const endpoint = URL.parse(process.env.HF_ENDPOINT || 'https://huggingface.co');
  if (!endpoint || !/^https?:$/.test(endpoint.protocol) || endpoint.username || endpoint.password) {
    throw new ConfigError('HF_ENDPOINT must be an http(s) address with no password in it. A token goes in HF_TOKEN.');
  }
  return endpoint;
}

/** From the environment, or else from where `hf auth login` keeps it. */
function hubToken(): string {
  const { HF_TOKEN, HF_TOKEN_PATH } = process.env;
  const path = HF_TOKEN_PATH || join(hubHome(), 'token');
  if (isSwitchedOn('HF_HUB_DISABLE_IMPLICIT_TOKEN')) return '';
  return (HF_TOKEN || (existsSync(path) ? readFileSync(path, 'utf8') : '')).trim();
}

// It reads HTTPS_PROXY, HTTP_PROXY and NO_PROXY. Many proxies refuse a tunnel for plain HTTP.
const dispatcher = new EnvHttpProxyAgent({ proxyTunnel: false });

let latestDraft: string | undefined;
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
  process.once(signal, () => {
    if (latestDraft) rmSync(latestDraft, { force: true });
    process.kill(process.pid, signal);
  });
}

await answerRequest(requestSchema, download);
