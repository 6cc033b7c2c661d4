// Writes a BERT-family transformer as an ONNX graph, straight from its weights. Writing the graph here, and not
// exporting it from PyTorch, needs no Python and lets us choose each operator: precisions.ts gives the reasons for
// those choices.

import type { Architecture } from './architecture.ts';
import { FAMILIES } from './architecture.ts';
import type { Model, Transformer } from './model.ts';
import { OnnxGraph } from './onnx-graph.ts';
import {
  ARITHMETICS,
  type Arithmetic,
  type ArithmeticName,
  type Dense,
  exactLinear,
  type GraphOperation,
} from './precisions.ts';
import type { Weights } from './safetensors.ts';
import { parseSafetensors } from './safetensors.ts';

/** The layers after which the tagger reads every token's state. A change needs the tagger trained again. */
export const TAGGED_LAYERS = [2, 4];

/** The states of a text's first `tokens` tokens after `layers` layers. */
export interface Tap {
  layers: number;
  tokens: number;
}

/**
 * Writes an encoder as an ONNX graph for texts of one length. For each text it gives `embedding` and `means`, the mean of the
 * token states before the first layer and after each. With a `tap`, it also gives those states as `opening`.
 */
export function bertGraph(model: Model, precision: ArithmeticName, tap?: Tap): Uint8Array {
  const { graph, states, last, cutToText } = bertBody(model, precision, 'texts');

  // A product, which is several times as fast as ReduceMean.
  const ones = cutToText(graph.constant(new Float32Array(model.maxTokens).fill(1)), 0);
  const shares = graph.node('Div', [ones, graph.node('ReduceSum', [ones])]);
  const meanOf: GraphOperation = (state) => graph.node('MatMul', [shares, state]);

  function pool(state: string): string {
    if (model.pooling === 'cls') return graph.node('Gather', [state, graph.integers(0)], { axis: 1 });
    return model.pooling === 'max' ? graph.node('ReduceMax', [state, graph.integers(1)]) : meanOf(state);
  }

  const tapped = tap && states[tap.layers];
  if (tapped) {
    const [from, to, axis] = [graph.integers(0), graph.integers(tap.tokens), graph.integers(1)];
    graph.output('opening', graph.node('Slice', [tapped, from, to, axis]));
    const tagged = states.filter((_, layer) => TAGGED_LAYERS.includes(layer));
    graph.output('tokenStates', graph.node('Concat', tagged, { axis: 2 }));
  }
  graph.output('means', graph.node('Concat', states.map(meanOf), { axis: 1 }));
  graph.output('embedding', model.normalize ? graph.node('LpNormalization', [pool(last)]) : pool(last));
  return graph.encode();
}

/**
 * Starts an ONNX graph with a model's embeddings and layers. It is for one text, or any number of one length, and so
 * needs no padding and no mask. Its input is `ids`, and it has no output yet. `states` has the tokens' states before the first layer and
 * after each, ending in `last`.
 */
export function bertBody(model: Transformer, precision: ArithmeticName, texts: 1 | 'texts' = 1) {
  const { type, vocabulary, width, layers, attentionHeads } = model.architecture;
  const family = FAMILIES[type];
  const weights = parseSafetensors(model.weights.read(), family.prefix, model.origin);
  const graph = new OnnxGraph();
  const arithmetic = ARITHMETICS[precision](graph);
  const { dense, addAndNormalize, applyLayer } = bertLayers(graph, arithmetic, model.architecture, weights);
  const ids = graph.input('ids', [texts, 'tokens']);
  const count = graph.node('Shape', [ids], { start: 1 });

  const cutToText = (table: string, axis: number) =>
    graph.node('Slice', [table, graph.integers(0), count, graph.integers(axis)]);

  function embed(): string {
    const table = weights('embeddings.word_embeddings.weight', [vocabulary, width]);
    const kept = model.keptTokens?.flatMap((id) => [...table.subarray(id * width, (id + 1) * width)]);
    const lookUp = arithmetic.lookUp(kept ? Float32Array.from(kept) : table, width);
    const positions = graph.constant(positionTable(model, weights), [model.maxTokens, width]);
    return addAndNormalize('embeddings.LayerNorm', lookUp(ids), cutToText(positions, 0));
  }

  function distanceBias(): string {
    const table = graph.constant(distanceTable(model, weights), [1, attentionHeads, model.maxTokens, model.maxTokens]);
    return cutToText(cutToText(table, 2), 3);
  }
  const bias = family.distanceBias ? distanceBias() : undefined;

  let last = embed();
  const states = [last];
  for (let index = 0; index < layers; index++) {
    last = applyLayer(index, last, bias);
    states.push(last);
  }
  // A task's own layers are a small part of the work, and its scores come straight from them.
  const linear = (...layer: Parameters<typeof dense>) => exactLinear(graph, dense(...layer));
  return { graph, states, last, linear, cutToText };
}

/** Writes the parts of a transformer into a graph, from weights that are named as its family names them. */
export function bertLayers(graph: OnnxGraph, arithmetic: Arithmetic, architecture: Architecture, weights: Weights) {
  const { type, width, innerWidth, attentionHeads, activation, epsilon } = architecture;
  const family = FAMILIES[type];

  const dense = (name: string, inputs: number, outputs: number): Dense => ({
    matrix: weights(`${name}.weight`, [outputs, inputs]),
    bias: weights(`${name}.bias`, [outputs]),
  });

  /** Two nodes, which together take a fifth of the time of the fused SkipLayerNormalization. */
  function addAndNormalize(name: string, ...terms: [string, string]): string {
    const affine = ['weight', 'bias'].map((part) => graph.constant(weights(`${name}.${part}`, [width])));
    return graph.node('LayerNormalization', [graph.node('Add', terms), ...affine], { epsilon: { float: epsilon } });
  }

  function attend(layer: string, state: string, bias?: string): string {
    const part = (name: 'query' | 'key' | 'value' | 'mix') => dense(`${layer}.${family.parts[name]}`, width, width);
    const layers = { query: part('query'), key: part('key'), value: part('value'), mix: part('mix') };
    // The bias is attention's sixth input.
    const attention = arithmetic.attention(layers, (...inputs) =>
      graph.node('com.microsoft.MultiHeadAttention', bias ? [...inputs, '', '', bias] : inputs, {
        num_heads: attentionHeads,
      }),
    );
    return addAndNormalize(`${layer}.${family.parts.attentionNorm}`, attention(state), state);
  }

  function feedForward(layer: string, state: string): string {
    const up = dense(`${layer}.${family.parts.up}`, width, innerWidth);
    const down = dense(`${layer}.${family.parts.down}`, innerWidth, width);
    const network = arithmetic.feedForward(up, activation, down);
    return addAndNormalize(`${layer}.${family.parts.outputNorm}`, network(state), state);
  }

  /** The states after the layer at this index, from those before it. `bias` is added to attention's scores. */
  function applyLayer(index: number, state: string, bias?: string): string {
    const layer = `${family.layer}.${index}`;
    return feedForward(layer, attend(layer, state, bias));
  }

  return { dense, addAndNormalize, applyLayer };
}

/** What is added to a token's embedding at each position. Every token is of the first type, so that is included. */
function positionTable({ architecture, maxTokens }: Transformer, weights: Weights): Float32Array {
  const { type, width, positions, firstPosition, tokenTypes } = architecture;
  const all = weights('embeddings.position_embeddings.weight', [positions, width]);
  const table = all.subarray(firstPosition * width, (firstPosition + maxTokens) * width);
  if (!FAMILIES[type].tokenTypes) return table;
  const types = weights('embeddings.token_type_embeddings.weight', [tokenTypes, width]);
  return table.map((value, at) => value + (types[at % width] ?? 0));
}

/** MPNet has 16 buckets in each direction: one for each distance below 8, and wider ones from there to 128. */
function bucketOf(offset: number): number {
  const distance = Math.abs(offset);
  const bucket = distance < 8 ? distance : Math.min(15, Math.floor(Math.log2(distance ** 2)) + 2);
  return offset > 0 ? 16 + bucket : bucket;
}

/** What MPNet adds to the score of every attention head, query and key. */
function distanceTable({ architecture: { attentionHeads }, maxTokens }: Transformer, weights: Weights): Float32Array {
  const buckets = weights('encoder.relative_attention_bias.weight', [32, attentionHeads]);
  return new Float32Array(attentionHeads * maxTokens ** 2).map((_, at) => {
    const offset = (at % maxTokens) - (Math.floor(at / maxTokens) % maxTokens);
    return buckets[bucketOf(offset) * attentionHeads + Math.floor(at / maxTokens ** 2)] ?? 0;
  });
}
