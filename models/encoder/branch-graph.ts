import type { Tap } from './bert-graph.ts';
import { bertLayers } from './bert-graph.ts';
import { defaultModel } from './default-model.ts';
import { OnnxGraph } from './onnx-graph.ts';
import { int8 } from './precisions.ts';
import type { Weights } from './safetensors.ts';

/** Where the branch leaves the default encoder. A change needs a new compiler version, and the branch trained again. */
export const BRANCH_TAP: Tap = { layers: 3, tokens: 104 };

/** The branch starts as a copy of this many of the layers that follow the tap. */
export const BRANCH_LAYERS = 2;

/** Training draws tokens from all of the tap. Reading only this many keeps labelling under 15% of an article's pass. */
const TOKENS_READ = 88;

/** One for the topic and one for the sentiment. */
const POOLINGS = 2;

/**
 * Writes a trained branch as an int8 graph for texts of one length. Its inputs are the encoder's `opening` and those tokens'
 * `ids`. Its output `pooled` has two weighted means of its last states, each by a query of its own.
 */
export function branchGraph(weights: Weights): Uint8Array {
  const { architecture } = defaultModel;
  const { width, vocabulary } = architecture;
  const graph = new OnnxGraph();
  const { applyLayer } = bertLayers(graph, int8(graph), architecture, weights);
  const constant = (name: string, shape: number[]) => graph.constant(weights(name, shape), shape);
  const firstTokens = (value: string) =>
    graph.node('Slice', [value, graph.integers(0), graph.integers(TOKENS_READ), graph.integers(1)]);
  const ids = firstTokens(graph.input('ids', ['texts', 'tokens']));
  const opening = firstTokens(graph.input('opening', ['texts', 'tokens', width], 'FLOAT'));

  // The encoder puts opposites close together, so each token is first told how positive or negative its word is.
  const valences = graph.node('Gather', [constant('valences', [vocabulary, 2]), ids]);
  const hints = graph.node('MatMul', [valences, constant('valence_directions', [2, width])]);
  let state = graph.node('Add', [opening, hints]);
  for (let index = 0; index < BRANCH_LAYERS; index++) state = applyLayer(index, state);

  const biases = constant('position_biases', [BRANCH_TAP.tokens, POOLINGS]);
  const bias = graph.node('Slice', [biases, graph.integers(0), graph.node('Shape', [ids], { start: 1 })]);
  const scores = graph.node('Add', [graph.node('MatMul', [state, constant('queries', [width, POOLINGS])]), bias]);
  const shares = graph.node('Softmax', [scores], { axis: 1 });
  graph.output('pooled', graph.node('com.microsoft.FusedMatMul', [shares, state], { transA: 1 }));
  return graph.encode();
}

/** Files that hold the weights of a released branch in a newer graph, by their SHA-256. */
const REWRITTEN = new Map([
  ['bebaf53e64b545a857d9ed47182d2df69bc4f564b8e40cf1ad778e9d4c2f1982', 'branch@4e50b38fcd18'],
]);

/**
 * Names a branch by its file's hash. The shipped heads hold this id, and labels are credited to the heads' hashes, so
 * weights keep their id when only the graph around them changes: otherwise every stored label would become stale.
 */
export const branchId = (sha256: string) => REWRITTEN.get(sha256) ?? `branch@${sha256.slice(0, 12)}`;
