export type Vector = Float32Array | number[];

function dot(a: Vector, b: Vector): number {
  let sum = 0;
  for (let index = 0; index < a.length; index++) sum += (a[index] ?? 0) * (b[index] ?? 0);
  return sum;
}

export const lengthOf = (vector: Vector) => Math.sqrt(dot(vector, vector));

/** NaN if either vector is all zeros. */
export const cosine = (a: Vector, b: Vector) => dot(a, b) / (lengthOf(a) * lengthOf(b));
