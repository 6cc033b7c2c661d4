import { ConfigError } from '../errors.ts';
import type { Classifier } from './classifier.ts';
import { type NameFinder, TAGGER_SIGNATURE } from './names.ts';
import type { SharedEncoder } from './shared-encoder.ts';
import { TOKEN_CLASSIFIER_SIGNATURE, TRANSFORMER_SIGNATURE } from './transformer-file.ts';

/** A kind of model file that runs in process. */
interface ModelKind {
  /** The ending of its files' names, and the start of its models' ids. */
  name: string;
  usesEncoder: boolean;
  /** Whether a file is meant as this kind. Its content decides, because a registry's address has no ending. */
  matches(bytes: Uint8Array): boolean;
  /** Refuses a file with a `ConfigError`. It imports its code, which a process that only pins models never needs. */
  load(bytes: Uint8Array, encoder: () => Promise<SharedEncoder>): Promise<Classifier>;
  /** The same for a kind that finds names. */
  loadNameFinder?(bytes: Uint8Array, encoder: () => Promise<SharedEncoder>): Promise<NameFinder>;
}

const openingOf = (bytes: Uint8Array) => new TextDecoder().decode(bytes.subarray(0, 64));

const head: ModelKind = {
  name: 'head',
  usesEncoder: true,
  matches: (bytes) => openingOf(bytes).trimStart().startsWith('{'),
  load: async (bytes, encoder) => (await import('./head-file.ts')).loadHeadClassifier(bytes, encoder),
};

/** What a Hugging Face folder is compiled to. */
const classifier: ModelKind = {
  name: 'classifier',
  usesEncoder: false,
  matches: (bytes) => openingOf(bytes).startsWith(TRANSFORMER_SIGNATURE),
  load: async (bytes) => (await import('./transformer-classifier.ts')).loadTransformerClassifier(bytes),
};

async function refuseLabelling(): Promise<never> {
  throw new ConfigError('The model finds names and gives a text no label: it is for the step entities.');
}

const tagger: ModelKind = {
  name: 'tagger',
  usesEncoder: true,
  matches: (bytes) => openingOf(bytes).startsWith(TAGGER_SIGNATURE),
  load: refuseLabelling,
  loadNameFinder: async (bytes, encoder) => (await import('./tagger.ts')).loadTagger(bytes, encoder),
};

/** What the folder of a Hugging Face token classifier is compiled to. */
const tokenClassifier: ModelKind = {
  name: 'token-classifier',
  usesEncoder: false,
  matches: (bytes) => openingOf(bytes).startsWith(TOKEN_CLASSIFIER_SIGNATURE),
  load: refuseLabelling,
  loadNameFinder: async (bytes) => (await import('./token-classifier.ts')).loadTokenClassifier(bytes),
};

/** An ONNX file has no signature, so this kind takes whatever no other does. */
const onnx: ModelKind = {
  name: 'onnx',
  usesEncoder: false,
  matches: () => true,
  load: async (bytes) => (await import('./onnx-classifier.ts')).loadOnnxClassifier(bytes),
};

const MODEL_KINDS = [head, classifier, tagger, tokenClassifier, onnx];

/** The endings of the model files that users make, as a message lists them. */
export const MODEL_ENDINGS = [head, onnx].map(({ name }) => `.${name}`).join(' or ');

export const kindOfContent = (bytes: Uint8Array) => MODEL_KINDS.find(({ matches }) => matches(bytes)) ?? onnx;

/** The kind that a file's name promises, if any. */
export const kindOfName = (path: string) => MODEL_KINDS.find(({ name }) => path.toLowerCase().endsWith(`.${name}`));

/** Whether the model at a path or address may need the encoder, as far as can be told before it is fetched. */
export const mayUseEncoder = (path: string) => kindOfName(path)?.usesEncoder ?? true;

/** The same for whether it may find names. */
export const mayFindNames = (path: string) => !kindOfName(path) || kindOfName(path)?.loadNameFinder !== undefined;
