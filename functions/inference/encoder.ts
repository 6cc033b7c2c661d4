import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Tensor } from 'onnxruntime-node';
import { messageOf, ServiceError } from '../errors.ts';
import { ENCODER_FILES, encoderFactsSchema } from './encoder-folder.ts';
import { createTokenizer } from './tokenizer.ts';

/** What one forward pass yields. */
export interface Encoding {
  /** The text's vector. It has unit length, unless the user's own encoder does not normalise. */
  embedding: Float32Array;
  /** The token ids, with the markers that open and close a text. */
  ids: Int32Array;
  /** The mean of the tokens' states, markers included: first of their embeddings, then after each layer. */
  layerMeans: Float32Array[];
}

/** A loaded encoder. It takes one text a call, so that no text's result depends on another. */
export interface Encoder {
  id: string;
  dimension: number;
  encode(text: string): Promise<Encoding>;
}

async function loadFile<Loaded>(path: string, load: (path: string) => Promise<Loaded>): Promise<Loaded> {
  try {
    return await load(path);
  } catch (error) {
    throw new ServiceError(`The encoder's file ${path} could not be loaded: ${messageOf(error)}`, { cause: error });
  }
}

async function openSession(path: string) {
  process.env.ORT_DISABLE_TELEMETRY = '1';
  const { InferenceSession, Tensor } = await import('onnxruntime-node');
  const session = await InferenceSession.create(path, {
    intraOpNumThreads: 1,
    interOpNumThreads: 1,
    // The graph is written in its final form, and the optimiser would swap in fused operators that are slower.
    graphOptimizationLevel: 'disabled',
    // A memory plan serves one length of text only, and every one would be kept.
    enableMemPattern: false,
    logSeverityLevel: 4,
  });
  return (ids: Int32Array) => session.run({ ids: new Tensor(ids, [1, ids.length]) });
}

function floatsOf(tensor: Tensor | undefined): Float32Array {
  if (tensor?.data instanceof Float32Array) return tensor.data;
  throw new ServiceError("The encoder's graph lacks an output: it was not compiled by this version of pressrun.");
}

/** Loads a folder made by `compileEncoder`. The encoder runs on one thread. */
export async function loadEncoder(folder: string): Promise<Encoder> {
  const readJson = async (path: string) => JSON.parse(await readFile(path, 'utf8'));
  const facts = await loadFile(join(folder, ENCODER_FILES.facts), async (path) =>
    encoderFactsSchema.parse(await readJson(path)),
  );
  const tokenize = await loadFile(join(folder, ENCODER_FILES.tokenizer), async (path) =>
    createTokenizer(await readJson(path), facts),
  );
  const run = await loadFile(join(folder, ENCODER_FILES.graph), openSession);
  const { id, dimension, layers } = facts;

  async function encode(text: string): Promise<Encoding> {
    const ids = tokenize(text);
    const outputs = await run(ids);
    const means = floatsOf(outputs.means);
    const layerMeans = Array.from({ length: layers + 1 }, (_, at) =>
      means.subarray(at * dimension, (at + 1) * dimension),
    );
    return { embedding: floatsOf(outputs.embedding), ids, layerMeans };
  }

  return { id, dimension, encode };
}
