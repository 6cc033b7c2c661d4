// Runs a compiled encoder: the tokenizer, the graph, and for the default model the branch. The graphs are written by
// models/encoder on the user's computer, so that a function only has to load them.
import { readFile, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import type { Tensor } from 'onnxruntime-node';
import { messageOf, ServiceError } from '../errors.ts';
import { makeOnce } from '../make-once.ts';
import { batched } from './batched.ts';
import { ENCODER_FILES, encoderFactsSchema } from './encoder-folder.ts';
import { openSession } from './onnx-session.ts';
import { createTokenizer, startRead } from './tokenizer.ts';

/** What one forward pass yields. */
export interface Encoding {
  /** The text's vector. It has unit length, unless the user's own encoder does not normalise. */
  embedding: Float32Array;
  /** The token ids, with the markers that open and close a text. */
  ids: Int32Array;
  /** The mean of the tokens' states, markers included: first of their embeddings, then after each layer. */
  layerMeans: Float32Array[];
  /** What the branch reads: the states of the first tokens, partway through the layers. Empty if there is no branch. */
  opening: Float32Array;
  /** What the tagger reads: each token's states after two of the layers. Empty unless it was asked for. */
  tokenStates: Float32Array;
}

/** A loaded encoder. Texts that are asked for together are run in batches, which changes no bit of any result. */
export interface Encoder {
  id: string;
  dimension: number;
  encode(text: string, withTokenStates?: boolean): Promise<Encoding>;
  /** The content of its `tokenizer.json`. */
  readTokenizer(): Promise<object>;
  /** The start of a text that has all the tokens which `encode` reads, and no more. */
  startRead(text: string): string;
  /** Only the default model has one. */
  branch?: Branch;
}

/** Loads a folder made by `compileEncoder`. The encoder runs on one thread. */
export async function loadEncoder(folder: string): Promise<Encoder> {
  const readJson = async (path: string) => JSON.parse(await readFile(path, 'utf8'));
  const facts = await loadFile(join(folder, ENCODER_FILES.facts), async (path) =>
    encoderFactsSchema.parse(await readJson(path)),
  );
  // The graph is loaded first, as it takes twice its size for a moment.
  const run = await loadFile(join(folder, ENCODER_FILES.graph), openGraph);
  const tokenizerPath = join(folder, ENCODER_FILES.tokenizer);
  const tokenize = await loadFile(tokenizerPath, async (path) => createTokenizer(await readJson(path), facts));
  if ((await stat(tokenizerPath)).size > LARGE_TOKENIZER_BYTES) collectGarbage();
  const { id, dimension, layers, branch: branchId } = facts;
  const branch = branchId ? branchAt(join(folder, ENCODER_FILES.branch), branchId) : undefined;

  const runBatched = batched(
    async (texts: { ids: Int32Array; withTokenStates: boolean }[], tokens): Promise<Encoding[]> => {
      const allIds = joined(
        texts.map(({ ids }) => ids),
        Int32Array,
      );
      const unwanted = texts.some(({ withTokenStates }) => withTokenStates) ? undefined : 'tokenStates';
      const output = await run({ ids: [allIds, [texts.length, tokens]] }, unwanted);
      return texts.map(({ ids, withTokenStates }, index) => {
        const own = (name: string) => partOf(output(name), index, texts.length);
        const means = own('means');
        const layerMeans = Array.from({ length: layers + 1 }, (_, layer) => partOf(means, layer, layers + 1));
        return {
          embedding: own('embedding').slice(),
          ids,
          layerMeans,
          opening: branch ? own('opening') : new Float32Array(),
          tokenStates: withTokenStates ? own('tokenStates') : new Float32Array(),
        };
      });
    },
  );

  async function encode(text: string, withTokenStates = false): Promise<Encoding> {
    const ids = tokenize(text);
    return runBatched({ ids, withTokenStates }, ids.length);
  }

  const readTokenizer = () => readJson(tokenizerPath);
  return { id, dimension, encode, readTokenizer, startRead: (text) => startRead(text, tokenize), branch };
}

/**
 * Parsing a multilingual vocabulary leaves 60 MB of garbage. V8 would keep it while the language detector loads and the
 * first batches run, and it would count towards the process's peak.
 */
const LARGE_TOKENIZER_BYTES = 4_000_000;

/** Node offers a full collection only behind a flag, which a new context honours. */
function collectGarbage(): void {
  setFlagsFromString('--expose-gc');
  runInNewContext('gc()');
}

/** What the branch adds: its last states, pooled once for the topic and once for the sentiment. */
export type BranchFeatures = Record<'subject' | 'tone', Float32Array>;

/** Layers that were fine-tuned for topic and tone. They go on from partway through the encoder's own pass. */
interface Branch {
  /** From its weights. A head names the branch that it was trained with. */
  id: string;
  read(encoding: Pick<Encoding, 'embedding' | 'ids' | 'opening'>): Promise<BranchFeatures>;
}

/** The branch in a file, which is not opened until a text needs it. */
export function branchAt(path: string, id: string): Branch {
  const opened = new Map<string, ReturnType<typeof openGraph>>();
  const runBatched = batched(async (texts: Pick<Encoding, 'ids' | 'opening'>[], tokens): Promise<BranchFeatures[]> => {
    const run = await makeOnce(opened, path, () => loadFile(path, openGraph));
    const ids = joined(
      texts.map((text) => text.ids.subarray(0, tokens)),
      Int32Array,
    );
    const states = joined(
      texts.map(({ opening }) => opening),
      Float32Array,
    );
    const shape = [texts.length, tokens];
    const output = await run({ ids: [ids, shape], opening: [states, [...shape, states.length / ids.length]] });
    return texts.map((_, index) => {
      const pooled = partOf(output('pooled'), index, texts.length);
      return { subject: partOf(pooled, 0, 2), tone: partOf(pooled, 1, 2) };
    });
  });
  return { id, read: (encoding) => runBatched(encoding, encoding.opening.length / encoding.embedding.length) };
}

/** One of `count` equal parts. */
function partOf(values: Float32Array, index: number, count: number): Float32Array {
  const size = values.length / count;
  return values.subarray(index * size, (index + 1) * size);
}

/** Arrays of one length, end to end. */
function joined<Values extends Int32Array | Float32Array>(
  parts: Values[],
  Type: new (length: number) => Values,
): Values {
  const whole = new Type(parts.reduce((length, part) => length + part.length, 0));
  for (const [index, part] of parts.entries()) whole.set(part, index * part.length);
  return whole;
}

/** Loads one of a compiled encoder's files, and names it if that fails. */
async function loadFile<Loaded>(path: string, load: (path: string) => Promise<Loaded>): Promise<Loaded> {
  try {
    return await load(path);
  } catch (error) {
    throw new ServiceError(`The encoder's file ${path} could not be loaded: ${messageOf(error)}`, { cause: error });
  }
}

/** An input of a graph: its values and their shape. */
type GraphInput = [values: Int32Array | Float32Array, shape: number[]];

/** Opens a graph that pressrun wrote. A run gives a function that reads its outputs by name, and copies none that is `unwanted`. */
async function openGraph(path: string) {
  // The graph is written in its final form, and the optimiser would swap in fused operators that are slower.
  const { session, Tensor } = await openSession(path, { graphOptimizationLevel: 'disabled' });
  return async (inputs: Record<string, GraphInput>, unwanted?: string) => {
    const feeds = Object.entries(inputs).map(([name, [values, shape]]) => [
      name,
      values instanceof Int32Array ? new Tensor(values, shape) : new Tensor('float32', values, shape),
    ]);
    const outputs = await session.run(
      Object.fromEntries(feeds),
      session.outputNames.filter((name) => name !== unwanted),
    );
    return (name: string) => floatsOf(outputs[name]);
  };
}

function floatsOf(tensor: Tensor | undefined): Float32Array {
  if (tensor?.data instanceof Float32Array) return tensor.data;
  throw new ServiceError("The encoder's graph lacks an output: it was not compiled by this version of pressrun.");
}
