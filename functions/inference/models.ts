import { ConfigError } from '../errors.ts';
import type { Classifier } from './classifier.ts';
import { kindOfContent } from './model-kinds.ts';
import type { NameFinder } from './names.ts';
import { type SharedEncoder, sharedEncoder } from './shared-encoder.ts';

export type { Classifier, Prediction } from './classifier.ts';

/** The models that run in this process. Within one `scope`, a text gets one forward pass whoever asks. */
export interface InProcessModels {
  embed(text: string, scope: object): Promise<Float32Array>;
  /** How many tokens the encoder read of a text, with the markers that open and close it. */
  tokenCount(text: string, scope: object): Promise<number>;
  /** Loads the encoder, and gives the function that cuts a text to what the encoder reads of it. */
  textCutter(): Promise<(text: string) => string>;
  /** Loads a head or an ONNX text model, or refuses it with a `ConfigError`. Only a head loads the encoder. */
  classifier(bytes: Uint8Array): Promise<Classifier>;
  /** The same for a tagger or a token classifier. */
  nameFinder(bytes: Uint8Array): Promise<NameFinder>;
}

/** The in-process models over a compiled encoder, whose folder is asked for only when it is first needed. */
export function inProcessModels(encoderFolder: () => string): InProcessModels {
  let folder: string | undefined;
  function encoder(): Promise<SharedEncoder> {
    folder ??= encoderFolder();
    return sharedEncoder(folder);
  }

  return {
    async embed(text, scope) {
      const { embedding } = await (await encoder()).features(text, scope);
      // A later step may change its vector in place, and rows with the same text would all feel it.
      return embedding.slice();
    },
    tokenCount: async (text, scope) => (await (await encoder()).features(text, scope)).tokens,
    textCutter: async () => (await encoder()).startRead,
    classifier: (bytes) => kindOfContent(bytes).load(bytes, encoder),
    async nameFinder(bytes) {
      const { loadNameFinder } = kindOfContent(bytes);
      if (!loadNameFinder) throw new ConfigError('Step entities needs a token classifier, and its model is not one.');
      return loadNameFinder(bytes, encoder);
    },
  };
}
