// The arithmetic of a transformer at each precision.
//
// In int8, each row of weights has its own scale and zero, and each token has its own scale, found as the graph runs.
// One scale for a whole text would be simpler, but some models give markers and full stops values 20 times those of
// any word, which would leave the words a dozen of the 256 levels. It would also tie a text to the others in its batch.
//
// Nothing here needs calibration text, which every encoder would have to bring. Fixed scales would be at most 7% faster
// on articles, and they clip. Rescaling outlier channels would cost more multiplications for a cosine of 0.998.
// Attention stays in fp32, because 8-bit probabilities save 3% of the time and can double the error.
import { applyLayer } from '../../functions/inference/head.ts';
import type { Architecture } from './architecture.ts';
import type { OnnxGraph } from './onnx-graph.ts';

/** Adds nodes that work on one value, and returns their result. */
export type GraphOperation = (value: string) => string;

/** A fully connected layer. The matrix has a row for each output. */
export interface Dense {
  matrix: Float32Array;
  bias: Float32Array;
}

/** The parts of the graph that differ between precisions. */
export interface Arithmetic {
  /** From ids to their rows of a table. */
  lookUp(table: Float32Array, width: number): GraphOperation;
  /** `attend` adds attention itself, between the first three products and the fourth. */
  attention(
    layers: Record<'query' | 'key' | 'value' | 'mix', Dense>,
    attend: (query: string, key: string, value: string) => string,
  ): GraphOperation;
  feedForward(up: Dense, activation: Architecture['activation'], down: Dense): GraphOperation;
}

export const ARITHMETICS = { fp32, int8, releasedInt8 };

export type ArithmeticName = keyof typeof ARITHMETICS;

const ACTIVATIONS = {
  gelu: 'Gelu',
  gelu_new: 'com.microsoft.FastGelu',
  gelu_pytorch_tanh: 'com.microsoft.FastGelu',
  relu: 'Relu',
};

/** A fully connected layer in fp32. */
export function exactLinear(graph: OnnxGraph, { matrix, bias }: Dense): GraphOperation {
  const inputs = matrix.length / bias.length;
  const columns = graph.constant(transpose(matrix, inputs, new Float32Array(matrix.length)), [inputs, bias.length]);
  return (value) => graph.node('Add', [graph.node('MatMul', [value, columns]), graph.constant(bias)]);
}

/** A classifier's id is the hash of its graph, so any change here, even of order, makes users' labels stale. */
function fp32(graph: OnnxGraph): Arithmetic {
  const linear = (layer: Dense) => exactLinear(graph, layer);
  return {
    lookUp: (table, width) => (ids) =>
      graph.node('Gather', [graph.constant(table, [table.length / width, width]), ids]),
    attention:
      ({ query, key, value, mix }, attend) =>
      (state) => {
        const attended = attend(linear(query)(state), linear(key)(state), linear(value)(state));
        return linear(mix)(attended);
      },
    feedForward(up, activation, down) {
      const [widen, narrow] = [linear(up), linear(down)];
      return (state) => narrow(graph.node(ACTIVATIONS[activation], [widen(state)]));
    },
  };
}

/** The level that stands for 0 in values of either sign. */
const SIGNED_ZERO = 128;
/** GELU is never below -0.17, so its values need few of the 256 levels under their zero. */
const ACTIVATED = { zero: 12, least: -0.17 };

export function int8(graph: OnnxGraph): Arithmetic {
  const quantize = tokenQuantizer(graph);
  const withBias = (value: string, bias: Float32Array) => graph.node('Add', [value, graph.constant(bias)]);

  function multiply(tokens: ReturnType<typeof quantize>, layer: Dense): string {
    const { columns, scales, zeros } = quantizedWeights(graph, layer);
    // The operator is given a scale of 1, as its own handling of one for each token is slower than Mul.
    const inputs = [tokens.levels, columns, graph.scalar(1), scales, tokens.zero, zeros];
    return graph.node('Mul', [graph.node('com.microsoft.MatMulIntegerToFloat', inputs), tokens.scales]);
  }

  return {
    lookUp: (table, width) => quantizedLookUp(graph, table, width),
    attention:
      ({ query, key, value, mix }, attend) =>
      (state) => {
        const width = mix.bias.length;
        const tokens = quantize(state, width, 'signed');
        // The key's bias adds the same to each of a query's scores, which softmax ignores. The value's bias comes
        // through attention unchanged, as a query's shares add up to 1, so it joins the bias of the next product.
        // The three products stay apart, because splitting the result of a fused one costs more than it saves.
        const queries = withBias(multiply(tokens, query), query.bias);
        const attended = attend(queries, multiply(tokens, key), multiply(tokens, value));
        const bias = applyLayer({ weights: mix.matrix, bias: mix.bias }, value.bias);
        return withBias(multiply(quantize(attended, width, 'signed'), mix), bias);
      },
    feedForward: (up, activation, down) => (state) => {
      const widened = multiply(quantize(state, down.bias.length, 'signed'), up);
      // FastGelu adds the bias too, in half the time of Add and Gelu. Its error is a small part of one level.
      const activated =
        activation === 'relu'
          ? graph.node('Relu', [withBias(widened, up.bias)])
          : graph.node('com.microsoft.FastGelu', [widened, graph.constant(up.bias)]);
      return withBias(multiply(quantize(activated, up.bias.length, 'activated'), down), down.bias);
    },
  };
}

/** Gives the function that turns a graph's token states into levels from 0 to 255, with a scale for each token. */
function tokenQuantizer(graph: OnnxGraph) {
  // Every state has the same tokens, so the nodes that depend only on their number are added once.
  const shared = new Map<string, string>();
  function once(name: string, add: () => string): string {
    const value = shared.get(name) ?? add();
    shared.set(name, value);
    return value;
  }

  return (value: string, width: number, kind: 'signed' | 'activated') => {
    const zeroLevel = kind === 'signed' ? SIGNED_ZERO : ACTIVATED.zero;
    const scaleFor = (extreme: 'ReduceMax' | 'ReduceMin', levels: number) =>
      graph.node('Div', [graph.node(extreme, [value, graph.integers(-1)]), graph.scalar(levels)]);
    const below = kind === 'signed' ? scaleFor('ReduceMin', -zeroLevel) : graph.scalar(ACTIVATED.least / -zeroLevel);
    const scales = graph.node('Max', [scaleFor('ReduceMax', 255 - zeroLevel), below]);

    // QuantizeLinear takes scales along one axis, so the tokens of all the texts become one list.
    const scaleList = graph.node('Reshape', [scales, graph.integers(-1)]);
    const zero = graph.constant(Uint8Array.of(zeroLevel), []);
    const zeroList = once(`zeros ${kind}`, () => graph.node('Expand', [zero, graph.node('Shape', [scaleList])]));
    const tokenList = graph.node('Reshape', [value, graph.integers(-1, width)]);
    const levelList = graph.node('QuantizeLinear', [tokenList, scaleList, zeroList], { axis: 0 });
    const shape = once(`shape ${width}`, () => graph.node('Shape', [value]));
    return { levels: graph.node('Reshape', [levelList, shape]), scales, zero };
  };
}

/**
 * The int8 of pressrun 0.1 and 0.2, with one scale for a text and another for its opening marker. Nothing runs on it.
 * It is kept to tell whether the vectors that those releases stored for a model are far off, and so stale.
 */
function releasedInt8(graph: OnnxGraph): Arithmetic {
  const linear = (layer: Dense) => quantizedLinear(graph, layer);
  return {
    lookUp: (table, width) => quantizedLookUp(graph, table, width),
    attention:
      ({ query, key, value, mix }, attend) =>
      (state) =>
        linear(mix)(attend(linear(query)(state), linear(key)(state), linear(value)(state))),
    feedForward: (up, activation, down) => (state) => {
      const [widen, narrow] = [linear(up), linear(down)];
      function network(from: number, to: number): string {
        const tokens = graph.node('Slice', [state, graph.integers(from), graph.integers(to), graph.integers(1)]);
        return narrow(graph.node(ACTIVATIONS[activation], [widen(tokens)]));
      }
      return graph.node('Concat', [network(0, 1), network(1, Number.MAX_SAFE_INTEGER)], { axis: 1 });
    },
  };
}

/** A fully connected layer in int8, with one scale for all of its input. */
export function quantizedLinear(graph: OnnxGraph, layer: Dense): GraphOperation {
  const { columns, scales, zeros } = quantizedWeights(graph, layer);
  const constants = [columns, scales, zeros, graph.constant(layer.bias)];
  return (value) => graph.node('com.microsoft.DynamicQuantizeMatMul', [value, ...constants]);
}

/** AVX2, which is all that Lambda promises, adds two products in 16 bits: 2 × 255 × 63 fits, and 127 would not. */
const WEIGHT_LIMIT = 63;
const ONNX_FLOAT = 1;

function quantizedWeights(graph: OnnxGraph, { matrix, bias }: Dense) {
  const inputs = matrix.length / bias.length;
  const { levels, zeros, scales } = quantizeRows(matrix, inputs, WEIGHT_LIMIT);
  const columns = graph.constant(transpose(levels, inputs, new Int8Array(levels.length)), [inputs, bias.length]);
  return { columns, scales: graph.constant(scales), zeros: graph.constant(zeros) };
}

/** A bidirectional LSTM in int8. Each matrix has a row for each gate of the first direction, and then of the second. */
export function quantizedLstm(
  graph: OnnxGraph,
  { inputs, recurrence, biases }: Record<'inputs' | 'recurrence' | 'biases', Float32Array>,
  memory: number,
): GraphOperation {
  const gates = 4 * memory;

  // The operator wants signed weights to have a zero of 0, so each row's scale comes from its largest magnitude.
  function quantize(matrix: Float32Array) {
    const width = matrix.length / (2 * gates);
    const scales = new Float32Array(2 * gates).map(
      (_, row) => Math.max(...matrix.subarray(row * width, (row + 1) * width).map(Math.abs)) / WEIGHT_LIMIT || 1,
    );
    const levels = Int8Array.from(matrix, (value, at) => Math.round(value / (scales[Math.floor(at / width)] ?? 1)));
    const columns = new Int8Array(levels.length);
    for (const start of [0, gates * width]) {
      transpose(levels.subarray(start, start + gates * width), width, columns.subarray(start));
    }
    return {
      columns: graph.constant(columns, [2, width, gates]),
      scaleAndZero: [graph.constant(scales, [2, gates]), graph.constant(new Int8Array(2 * gates), [2, gates])],
    };
  }

  const [fromInput, fromMemory] = [quantize(inputs), quantize(recurrence)];
  const weights = [fromInput.columns, fromMemory.columns, graph.constant(biases, [2, 2 * gates])];
  // Left out: the sequences' lengths, the two initial states and the peepholes.
  const constants = [...weights, '', '', '', '', ...fromInput.scaleAndZero, ...fromMemory.scaleAndZero];
  const attributes = { direction: 'bidirectional', hidden_size: memory };
  return (sequence) => graph.node('com.microsoft.DynamicQuantizeLSTM', [sequence, ...constants], attributes);
}

/** A table of embeddings in int8, which more than halves the default encoder's graph. */
export function quantizedLookUp(graph: OnnxGraph, table: Float32Array, width: number): GraphOperation {
  const { levels, zeros, scales } = quantizeRows(table, width, 127);
  return (ids) => {
    const rows = (values: Int8Array | Float32Array) =>
      graph.node('Gather', [graph.constant(values, [scales.length, values.length / scales.length]), ids]);
    const floats = graph.node('Cast', [rows(levels)], { to: ONNX_FLOAT });
    return graph.node('Mul', [graph.node('Sub', [floats, rows(Float32Array.from(zeros))]), rows(scales)]);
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
