import { ConfigError } from '../errors.ts';
import { withS3Scheme } from '../store/s3-url.ts';

/** Whether a model's name is an `s3://` or `models:/` address, and so not a local path. */
export function isRemoteModel(name: string): boolean {
  return withS3Scheme(name).startsWith('s3://') || name.startsWith('models:/');
}

const UNUSABLE = 'unusable:';

/** The name for a local model that would not compile. Fetching it fails with the reason, as for a missing file. */
export const unusableModel = (reason: string) => UNUSABLE + reason;

export const whyUnusable = (name: string) => (name.startsWith(UNUSABLE) ? name.slice(UNUSABLE.length) : undefined);

/** A registered model, and which of its versions is meant. */
export type RegisteredName = { model: string } & ({ alias: string } | { version: string } | { stages: string[] });

/** Reads a `models:/` address as MLflow does. */
export function parseRegisteredName(name: string): RegisteredName {
  const [, model, separator, choice] = /^models:\/([^/]+)([/@])([^/]+)\/?$/.exec(name) ?? [];
  if (model === undefined || choice === undefined) {
    throw new ConfigError(`${name} is not of the form models:/name/version, models:/name/Stage or models:/name@alias.`);
  }
  if (separator === '@') return { model, alias: choice };
  if (/^\d+$/.test(choice)) return { model, version: choice };
  return { model, stages: choice.toLowerCase() === 'latest' ? [] : [choice] };
}

export const isHubModel = (name: string) => name.startsWith('hf://');

/** For a path that does not exist: a sentence with the right spelling, if the path looks like a model on the hub. */
export function hubSpellingHint(path: string): string {
  const hubName = /^(?:(?:https?:\/\/)?(?:huggingface|hf)\.co\/|hf:\/?)?(\w[\w.-]*\/\w[\w.-]*(?:@[\w./-]+)?)\/?$/;
  const [, name] = /\.(head|onnx)$/i.test(path) ? [] : (hubName.exec(path) ?? []);
  return name ? `. For the model of that name on the Hugging Face hub, write hf://${name}` : '';
}
