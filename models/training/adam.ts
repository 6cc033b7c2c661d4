const MEAN_MEMORY = 0.9;
const SQUARE_MEMORY = 0.99;

/** Numbers under training. Examples add to `gradient`, and `step` uses it up. */
export interface Parameter {
  values: Float32Array;
  gradient: Float32Array;
  step(rate: number): void;
}

/** Trains `values` in place by Adam with decoupled weight decay (AdamW). */
export function adam(values: Float32Array, decay: number): Parameter {
  const gradient = new Float32Array(values.length);
  // An idle unit's averages shrink for ever, and in float32 would soon be denormal, which is slow.
  const means = new Float64Array(values.length);
  const squares = new Float64Array(values.length);
  let steps = 0;

  function step(rate: number): void {
    steps += 1;
    const stride = (rate * Math.sqrt(1 - SQUARE_MEMORY ** steps)) / (1 - MEAN_MEMORY ** steps);
    for (let index = 0; index < values.length; index++) {
      const slope = gradient[index] ?? 0;
      const mean = MEAN_MEMORY * (means[index] ?? 0) + (1 - MEAN_MEMORY) * slope;
      const square = SQUARE_MEMORY * (squares[index] ?? 0) + (1 - SQUARE_MEMORY) * slope * slope;
      means[index] = mean;
      squares[index] = square;
      values[index] = (values[index] ?? 0) * (1 - rate * decay) - (stride * mean) / (Math.sqrt(square) + 1e-8);
    }
    gradient.fill(0);
  }

  return { values, gradient, step };
}
