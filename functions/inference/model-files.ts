import { readFile, stat } from 'node:fs/promises';
import { posix } from 'node:path';
import { ConfigError, errorCode } from '../errors.ts';
import { parseS3Url } from '../store/s3-url.ts';
import { openStore } from '../store/store.ts';
import { kindOfName, MODEL_ENDINGS } from './model-kinds.ts';

/** Whether a file's name marks it as a model. */
export const isModelFile = (path: string) => kindOfName(path) !== undefined;

/** The one model among a folder's files. MLflow keeps its own files beside it. */
export function onlyModel(files: string[], folder: string): string {
  const [model, ...others] = files.filter(isModelFile);
  if (model === undefined) throw new ConfigError(whyNoModel(files, folder));
  if (others.length > 0) {
    throw new ConfigError(`${folder} must hold one model, but has ${[model, ...others].slice(0, 5).join(', ')}.`);
  }
  return model;
}

function whyNoModel(files: string[], folder: string): string {
  const named = (pattern: RegExp) => files.find((path) => pattern.test(posix.basename(path)));
  if (named(/^config\.json$/) && named(/\.safetensors$|^tokenizer|^vocab\./)) {
    return `A Hugging Face folder is read from disk only: download ${folder}, and name the folder.`;
  }
  const pickle = named(/\.(pkl|pickle|joblib|skops|pth?)$/i) ?? (named(/^MLmodel$/) && named(/\.bin$/i));
  if (!pickle) return `There is no ${MODEL_ENDINGS} file at ${folder}.`;
  const advice = 'export it to ONNX, or serve it with `mlflow models serve` and name that as an endpoint';
  return `The model at ${folder} is pickled (${pickle}), and pressrun runs no Python: ${advice}.`;
}

/** The bytes of a model file, or of the one model in a folder, on disk or in S3. */
export async function readStoredModel(location: string): Promise<Buffer> {
  const file = location.startsWith('s3://') ? await readObject(location) : await readLocalFile(location);
  if (file) return file;
  const folder = await openStore(location);
  const model = await folder.get(onlyModel(await folder.list(''), location));
  if (!model) throw new ConfigError(`The model at ${location} was removed while it was being read.`);
  return model;
}

async function readObject(url: string): Promise<Buffer | undefined> {
  const { bucket, key } = parseS3Url(url);
  if (key === '' || key.endsWith('/')) return undefined;
  // A role that may list only a folder is answered 403 for the key of the folder's name, so the listing comes first.
  // One that may only read a file cannot list at all.
  const under = await (await openStore(url)).list('').catch(() => []);
  return under.length > 0 ? undefined : (await openStore(`s3://${bucket}`)).get(key);
}

async function readLocalFile(path: string): Promise<Buffer | undefined> {
  try {
    return (await stat(path)).isDirectory() ? undefined : await readFile(path);
  } catch (error) {
    throw errorCode(error) === 'ENOENT' ? new ConfigError(`There is no model at ${path}.`) : error;
  }
}
