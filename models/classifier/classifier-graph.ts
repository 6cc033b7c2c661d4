import { join } from 'node:path';
import { architectureSchema } from '../encoder/architecture.ts';
import { bertBody } from '../encoder/bert-graph.ts';
import { type Content, readSettings, type Transformer } from '../encoder/model.ts';
import type { Precision } from '../encoder/source.ts';

const roberta = { hidden: 'classifier.dense', activation: 'Tanh', output: 'classifier.out_proj' };

/** The two layers that each family's sequence classifier puts on the first token's last state, by `model_type`. */
export const CLASSIFIER_LAYERS = new Map([
  ['bert', { hidden: 'pooler.dense', activation: 'Tanh', output: 'classifier' }],
  ['camembert', roberta],
  ['distilbert', { hidden: 'pre_classifier', activation: 'Relu', output: 'classifier' }],
  ['roberta', roberta],
  ['xlm-roberta', roberta],
]);

/** Writes a classifier as an ONNX graph from one text's `ids` to its `logits`. In fp32 they are those of transformers. */
export function classifierGraph(body: Transformer, labels: number, precision: Precision, perToken = false): Uint8Array {
  const { type, width } = body.architecture;
  const top = CLASSIFIER_LAYERS.get(type);
  if (!top) throw new Error(`There is no classifier for ${type}.`);
  const { graph, last, linear } = bertBody(body, precision);
  if (perToken) {
    // Every family's token classifier is one layer, which gives a row of logits for each token.
    graph.output('logits', linear('classifier', width, labels)(last));
    return graph.encode();
  }
  const first = graph.node('Gather', [last, graph.integers(0)], { axis: 1 });
  const hidden = graph.node(top.activation, [linear(top.hidden, width, width)(first)]);
  graph.output('logits', linear(top.output, width, labels)(hidden));
  return graph.encode();
}

/** The embeddings and layers of a classifier that was read from its folder. */
export function classifierBody({
  path,
  weights,
  facts,
}: {
  path: string;
  weights: Content;
  facts: { maxTokens: number };
}): Transformer {
  const architecture = readSettings(join(path, 'config.json'), architectureSchema);
  return { origin: path, architecture, weights, maxTokens: facts.maxTokens };
}
