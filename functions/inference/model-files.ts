import { readFile, stat } from 'node:fs/promises';
import { ConfigError, errorCode } from '../errors.ts';
import { parseS3Url } from '../store/s3-url.ts';
import { openStore } from '../store/store.ts';

/** Whether a file's name marks it as a model. */
export const isModelFile = (path: string) => /\.(head|onnx)$/i.test(path);

/** The one model among a folder's files. MLflow keeps its own files beside it. */
export function onlyModel(files: string[], folder: string): string {
  const [model, ...others] = files.filter(isModelFile);
  if (model === undefined) throw new ConfigError(`There is no .head or .onnx file at ${folder}.`);
  if (others.length > 0) {
    throw new ConfigError(`${folder} must hold one model, but has ${[model, ...others].slice(0, 5).join(', ')}.`);
  }
  return model;
}

/** The bytes of a model file, or of the one model in a folder, on disk or in S3. */
export async function readModelFile(location: string): Promise<Buffer> {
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
  return (await openStore(`s3://${bucket}`)).get(key);
}

async function readLocalFile(path: string): Promise<Buffer | undefined> {
  try {
    return (await stat(path)).isDirectory() ? undefined : await readFile(path);
  } catch (error) {
    throw errorCode(error) === 'ENOENT' ? new ConfigError(`There is no model at ${path}.`) : error;
  }
}
