import { createHash } from 'node:crypto';
import { basename } from 'node:path';
import { ConfigError, reasonOf } from '../errors.ts';
import type { EncoderEntry } from '../job/manifest.ts';
import type { Pins } from '../job/pins.ts';
import { withS3Scheme } from '../store/s3-url.ts';
import type { Store } from '../store/store.ts';
import { runFolder } from '../store/work-objects.ts';
import { readRegisteredModel } from './mlflow.ts';
import { readStoredModel } from './model-files.ts';
import { kindOfContent } from './model-kinds.ts';
import { isRemoteModel, whyUnusable } from './model-name.ts';

type Locate = (path: string) => string;

interface PinContext {
  locate: Locate;
  encoder?: Pick<EncoderEntry, 'corrected'>;
}

/** The bytes that a model's name stands for at this moment. */
export async function fetchModel(name: string, locate: Locate): Promise<Buffer> {
  const reason = whyUnusable(name);
  if (reason !== undefined) throw new ConfigError(reason);
  if (name.startsWith('models:/')) return readRegisteredModel(name);
  return readStoredModel(isRemoteModel(name) ? withS3Scheme(name) : locate(name));
}

/** Names a model by its content alone, so that moving or renaming it makes no value stale. */
export function modelId(bytes: Uint8Array): string {
  return `${kindOfContent(bytes).name}@${createHash('sha256').update(bytes).digest('hex').slice(0, 12)}`;
}

/** What is doubtful about a fetched model. A head in S3 or in a registry cannot be looked at any earlier. */
export async function modelWarning(name: string, bytes: Uint8Array, { corrected }: PinContext['encoder'] = {}) {
  if (corrected === undefined || kindOfContent(bytes).name !== 'head') return undefined;
  const { outdatedHeadWarning } = await import('./head-file.ts');
  return outdatedHeadWarning(isRemoteModel(name) ? name : basename(name), bytes, corrected);
}

/**
 * Copies each named model into the run's folder of the work store, so that the whole run sees one version of it.
 * A model that cannot be fetched gets an `error` and throws nothing, as its step may have a fallback.
 */
export function pinModels(names: string[], context: PinContext & { runId: string; work: Store }): Promise<Pins> {
  return eachModel(names, context, async (id, bytes) => {
    const key = `${runFolder(context.runId)}models/${id.replace('@', '-')}`;
    await context.work.put(key, bytes);
    return key;
  });
}

/** The ids that `pinModels` would give now. Nothing is copied, so every `key` is empty. */
export function identifyModels(names: string[], locate: Locate, encoder?: PinContext['encoder']): Promise<Pins> {
  return eachModel(names, { locate, encoder }, async () => '');
}

async function eachModel(
  names: string[],
  { locate, encoder }: PinContext,
  keep: (id: string, bytes: Buffer) => Promise<string>,
): Promise<Pins> {
  async function pin(name: string): Promise<Pins[string]> {
    const fetched = await fetchModel(name, locate).catch(reasonOf);
    if (typeof fetched === 'string') return { error: fetched };
    const [id, warning] = [modelId(fetched), await modelWarning(name, fetched, encoder)];
    return { id, key: await keep(id, fetched), ...(warning && { warning }) };
  }
  return Object.fromEntries(await Promise.all([...new Set(names)].map(async (name) => [name, await pin(name)])));
}
