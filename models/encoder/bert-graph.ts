import { OnnxGraph } from './onnx-graph.ts';
import type { Weights } from './safetensors.ts';

/** Writes all-MiniLM-L6-v2 as an ONNX graph. */
export function bertGraph(weights: Weights, precision: 'int8' | 'fp32'): Uint8Array {
  const [width, inner, graph] = [384, 1536, new OnnxGraph()];
  const constant = (name: string, shape: number[]) => graph.constant(weights(name, shape), shape);
  const norm = (name: string, value: string) =>
    graph.node('LayerNormalization', [value, constant(`${name}.weight`, [width]), constant(`${name}.bias`, [width])], {
      epsilon: { float: 1e-12 },
    });

  function linear(name: string, value: string, inputs: number, outputs: number): string {
    const matrix = weights(`${name}.weight`, [outputs, inputs]);
    const bias = constant(`${name}.bias`, [outputs]);
    const scales = Float32Array.from({ length: outputs }, (_, row) =>
      precision === 'fp32' ? 1 : Math.max(...matrix.subarray(row * inputs, (row + 1) * inputs).map(Math.abs)) / 63 || 1,
    );
    const transposed = matrix.map(
      (_, at) => (matrix[(at % outputs) * inputs + Math.floor(at / outputs)] ?? 0) / (scales[at % outputs] ?? 1),
    );
    if (precision === 'fp32') {
      return graph.node('Add', [graph.node('MatMul', [value, graph.constant(transposed, [inputs, outputs])]), bias]);
    }
    const rounded = graph.constant(new Int8Array(transposed.map(Math.round)), [inputs, outputs]);
    return graph.node('com.microsoft.DynamicQuantizeMatMul', [value, rounded, graph.constant(scales), '', bias]);
  }

  const ids = graph.input('ids', [1, 'tokens']);
  const words = graph.node('Gather', [constant('embeddings.word_embeddings.weight', [30522, width]), ids]);
  const type = weights('embeddings.token_type_embeddings.weight', [2, width]);
  const table = weights('embeddings.position_embeddings.weight', [512, width]).map(
    (value, at) => value + (type[at % width] ?? 0),
  );
  const count = graph.node('Shape', [ids], { start: 1 });
  const positions = graph.node('Slice', [graph.constant(table, [512, width]), graph.integers(0), count]);
  let state = norm('embeddings.LayerNorm', graph.node('Add', [words, positions]));
  graph.output('hidden0', state);
  for (let layer = 0; layer < 6; layer++) {
    const name = `encoder.layer.${layer}`;
    const parts = ['query', 'key', 'value'].map((part) =>
      linear(`${name}.attention.self.${part}`, state, width, width),
    );
    const attended = graph.node('com.microsoft.MultiHeadAttention', parts, { num_heads: 12 });
    const mixed = linear(`${name}.attention.output.dense`, attended, width, width);
    state = norm(`${name}.attention.output.LayerNorm`, graph.node('Add', [mixed, state]));
    const raised = graph.node('Gelu', [linear(`${name}.intermediate.dense`, state, width, inner)]);
    const lowered = linear(`${name}.output.dense`, raised, inner, width);
    state = norm(`${name}.output.LayerNorm`, graph.node('Add', [lowered, state]));
    graph.output(`hidden${layer + 1}`, state);
  }
  const mean = graph.node('ReduceMean', [state, graph.integers(1)], { keepdims: 0 });
  graph.output('embedding', graph.node('LpNormalization', [mean]));
  return graph.encode();
}
