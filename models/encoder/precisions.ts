import type { OnnxGraph } from './onnx-graph.ts';

/** Adds nodes that work on one value, and returns their result. */
export type GraphOperation = (value: string) => string;

/** The parts of the graph that differ between precisions. */
export interface Arithmetic {
  /** From ids to their rows of a table. */
  lookUp(table: Float32Array, width: number): GraphOperation;
  /** Multiplies by a matrix that has a row for each output, and adds a bias. */
  linear(matrix: Float32Array, bias: Float32Array): GraphOperation;
  /** Applies an operation that treats every token by itself. */
  eachToken(operation: GraphOperation): GraphOperation;
}

export function fp32(graph: OnnxGraph): Arithmetic {
  return {
    lookUp: (table, width) => (ids) =>
      graph.node('Gather', [graph.constant(table, [table.length / width, width]), ids]),
    linear(matrix, bias) {
      const inputs = matrix.length / bias.length;
      const columns = graph.constant(transpose(matrix, inputs, new Float32Array(matrix.length)), [inputs, bias.length]);
      return (value) => graph.node('Add', [graph.node('MatMul', [value, columns]), graph.constant(bias)]);
    },
    eachToken: (operation) => operation,
  };
}

/** AVX2, which is all that Lambda promises, adds two products in 16 bits: 2 × 255 × 63 fits, and 127 would not. */
const WEIGHT_LIMIT = 63;
const ONNX_FLOAT = 1;

export function int8(graph: OnnxGraph): Arithmetic {
  return {
    lookUp(table, width) {
      const { levels, zeros, scales } = quantizeRows(table, width, 127);
      return (ids) => {
        const rows = (values: Int8Array | Float32Array) =>
          graph.node('Gather', [graph.constant(values, [scales.length, values.length / scales.length]), ids]);
        const floats = graph.node('Cast', [rows(levels)], { to: ONNX_FLOAT });
        return graph.node('Mul', [graph.node('Sub', [floats, rows(Float32Array.from(zeros))]), rows(scales)]);
      };
    },
    linear(matrix, bias) {
      const inputs = matrix.length / bias.length;
      const { levels, zeros, scales } = quantizeRows(matrix, inputs, WEIGHT_LIMIT);
      const columns = graph.constant(transpose(levels, inputs, new Int8Array(levels.length)), [inputs, bias.length]);
      const constants = [columns, graph.constant(scales), graph.constant(zeros), graph.constant(bias)];
      return (value) => graph.node('com.microsoft.DynamicQuantizeMatMul', [value, ...constants]);
    },
    // All the tokens of a product share one scale. The opening marker's values are several times those of any word
    // and would leave the words few levels, so it goes through alone.
    eachToken: (operation) => (value) => {
      const tokens = (from: number, to: number) =>
        graph.node('Slice', [value, graph.integers(from), graph.integers(to), graph.integers(1)]);
      return graph.node('Concat', [operation(tokens(0, 1)), operation(tokens(1, Number.MAX_SAFE_INTEGER))], {
        axis: 1,
      });
    },
  };
}

/** Turns a matrix of rows of `width` values on its side, into `target`. */
function transpose<Values extends Float32Array | Int8Array>(matrix: Values, width: number, target: Values): Values {
  const height = matrix.length / width;
  for (let row = 0; row < height; row++) {
    for (let column = 0; column < width; column++) target[column * height + row] = matrix[row * width + column] ?? 0;
  }
  return target;
}

/** A value is about `(level - zero) * scale`, with the zero and the scale of its row. */
interface QuantizedRows {
  levels: Int8Array;
  zeros: Int8Array;
  scales: Float32Array;
}

/** Spreads each row's own range, which seldom centres on 0, over the integers within ±`limit`. */
export function quantizeRows(matrix: Float32Array, width: number, limit: number): QuantizedRows {
  const height = matrix.length / width;
  const [levels, zeros, scales] = [new Int8Array(matrix.length), new Int8Array(height), new Float32Array(height)];
  for (let row = 0; row < height; row++) {
    const [start, end] = [row * width, (row + 1) * width];
    let [least, most] = [0, 0];
    for (let at = start; at < end; at++) {
      least = Math.min(least, matrix[at] ?? 0);
      most = Math.max(most, matrix[at] ?? 0);
    }
    const scale = Math.fround((most - least) / (2 * limit)) || 1;
    const zero = Math.round(-limit - least / scale);
    for (let at = start; at < end; at++) {
      levels[at] = Math.max(-limit, Math.min(limit, Math.floor((matrix[at] ?? 0) / scale + 0.5) + zero));
    }
    zeros[row] = zero;
    scales[row] = scale;
  }
  return { levels, zeros, scales };
}
