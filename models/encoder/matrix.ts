/** Turns a matrix of rows of `width` values on its side, into `target`. */
export function transpose<Values extends Float32Array | Int8Array>(
  matrix: Values,
  width: number,
  target: Values,
): Values {
  const height = matrix.length / width;
  for (let row = 0; row < height; row++) {
    for (let column = 0; column < width; column++) target[column * height + row] = matrix[row * width + column] ?? 0;
  }
  return target;
}

/** A value is about `(level - zero) * scale`, with the zero and the scale of its row. */
export interface QuantizedRows {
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
