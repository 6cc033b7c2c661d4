import type { Layer } from '../../functions/inference/head.ts';
import { applyLayer } from '../../functions/inference/head.ts';

/** The share of the mean variance that is added to each, so that an input which hardly varies is not blown up. */
const VARIANCE_FLOOR = 0.001;

/** Gives each input a mean of 0 and a variance of about 1, whatever the encoder's own scale. */
export function findScaling(inputs: Float32Array[], width: number) {
  const average = (term: (value: number, index: number) => number) => {
    const sums = new Float64Array(width);
    for (const input of inputs) {
      for (let index = 0; index < width; index++) sums[index] = (sums[index] ?? 0) + term(input[index] ?? 0, index);
    }
    return Float32Array.from(sums, (sum) => sum / inputs.length);
  };
  const means = average((value) => value);
  const variances = average((value, index) => (value - (means[index] ?? 0)) ** 2);
  const floor = (VARIANCE_FLOOR * variances.reduce((sum, variance) => sum + variance)) / width;
  const scales = variances.map((variance) => (variance > 0 ? 1 / Math.sqrt(variance + floor) : 0));

  return {
    apply: (input: Float32Array) => input.map((value, index) => (value - (means[index] ?? 0)) * (scales[index] ?? 0)),
    /** Turns a layer that was trained on scaled inputs into one that takes them as they are. */
    fold(layer: Layer): Layer {
      const weights = layer.weights.map((weight, index) => weight * (scales[index % width] ?? 0));
      const negatedMeans = means.map((mean) => -mean);
      return { weights, bias: applyLayer({ weights, bias: layer.bias }, negatedMeans) };
    },
  };
}
