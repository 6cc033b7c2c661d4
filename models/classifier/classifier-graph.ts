import { bertBody } from '../encoder/bert-graph.ts';
import type { Transformer } from '../encoder/model.ts';

const roberta = { hidden: 'classifier.dense', activation: 'Tanh', output: 'classifier.out_proj' };

/** The two layers that each family's sequence classifier puts on the first token's last state, by `model_type`. */
export const CLASSIFIER_LAYERS = new Map([
  ['bert', { hidden: 'pooler.dense', activation: 'Tanh', output: 'classifier' }],
  ['camembert', roberta],
  ['distilbert', { hidden: 'pre_classifier', activation: 'Relu', output: 'classifier' }],
  ['roberta', roberta],
  ['xlm-roberta', roberta],
]);

/** Writes a classifier as an ONNX graph from one text's `ids` to its `logits`, at the precision of transformers. */
export function classifierGraph(body: Transformer, labels: number): Uint8Array {
  const { type, width } = body.architecture;
  const top = CLASSIFIER_LAYERS.get(type);
  if (!top) throw new Error(`There is no classifier for ${type}.`);
  const { graph, last, linear } = bertBody(body, 'fp32');
  const first = graph.node('Gather', [last, graph.integers(0)], { axis: 1 });
  const hidden = graph.node(top.activation, [linear(top.hidden, width, width)(first)]);
  graph.output('logits', linear(top.output, width, labels)(hidden));
  return graph.encode();
}
