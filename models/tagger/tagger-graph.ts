import { SHAPE_WIDTH, TAG_COUNT } from '../../functions/inference/tagger.ts';
import { OnnxGraph } from '../encoder/onnx-graph.ts';
import { quantizedLinear, quantizedLookUp, quantizedLstm } from '../encoder/precisions.ts';
import type { Weights } from '../encoder/safetensors.ts';

/** The width of each part of the network. `memory` is that of one direction of the LSTM. */
export const TAGGER_SIZES = {
  states: 768,
  shape: SHAPE_WIDTH,
  capitals: 3,
  word: 15,
  projection: 192,
  memory: 96,
  hidden: 96,
  tags: TAG_COUNT,
};

/**
 * Writes a trained tagger as an ONNX graph for one text. For each word it takes the encoder's `states`, the `ids` of
 * its first token and its `shapes`, and gives the probabilities of its `tags`.
 */
export function taggerGraph(weights: Weights, vocabulary: number): Uint8Array {
  const { states, shape, capitals, word, projection, memory, hidden, tags } = TAGGER_SIZES;
  const graph = new OnnxGraph();
  const linear = (name: string, inputs: number, outputs: number) =>
    quantizedLinear(graph, {
      matrix: weights(`${name}.weight`, [outputs, inputs]),
      bias: weights(`${name}.bias`, [outputs]),
    });
  const beside = (...values: string[]) => graph.node('Concat', values, { axis: 2 });

  const ids = graph.input('ids', [1, 'words']);
  const lookUp = (name: string, width: number) =>
    quantizedLookUp(graph, weights(name, [vocabulary, width]), width)(ids);
  const shapes = graph.input('shapes', [1, 'words', shape], 'FLOAT');
  const ofWord = beside(shapes, lookUp('capitals', capitals), lookUp('words.weight', word));
  const sum = graph.node('Add', [
    linear('from_states', states, projection)(graph.input('states', [1, 'words', states], 'FLOAT')),
    linear('from_word', shape + capitals + word, projection)(ofWord),
  ]);
  const projected = graph.node('Relu', [sum]);

  // The LSTM wants the words on the first axis.
  const sequence = graph.node('Reshape', [projected, graph.integers(-1, 1, projection)]);
  const gates = 4 * memory;
  const lstm = {
    inputs: weights('lstm.inputs', [2, gates, projection]),
    recurrence: weights('lstm.recurrence', [2, gates, memory]),
    biases: weights('lstm.biases', [2, 2 * gates]),
  };
  const read = quantizedLstm(graph, lstm, memory)(sequence);
  const context = graph.node('Reshape', [read, graph.integers(1, -1, 2 * memory)]);

  const last = graph.node('Relu', [linear('hidden', 2 * memory + projection, hidden)(beside(context, projected))]);
  graph.output('tags', graph.node('Softmax', [linear('tags', hidden, tags)(last)]));
  return graph.encode();
}
