import { applyLayer, type Layer, softmax } from '../../functions/inference/head.ts';
import { sum } from '../training/evaluation.ts';
import { seededRandom, shuffled } from '../training/random.ts';

/** An input with a probability for each label. Weights should average 1. */
export interface SoftSample {
  input: Float32Array;
  targets: number[];
  weight: number;
}

/** Differences between inputs that should get the same logits, and the weight of the penalty if they do not. */
export interface Consistency {
  differences: Float32Array[];
  strength: number;
}

const EPOCHS = 10;
const PEAK_RATE = 1;

/**
 * Softmax regression with an L2 penalty, by seeded stochastic gradient descent. All of the input's numbers share one
 * scale, so the penalty favours the directions in which texts differ most. Translations agree best in those.
 * A second penalty is on the mean square of the logits of the `differences`.
 */
export function fitLinear(samples: SoftSample[], penalty: number, { differences, strength }: Consistency): Layer {
  const [width, labels] = [samples[0]?.input.length ?? 0, samples[0]?.targets.length ?? 0];
  const mean = new Float32Array(width);
  for (const { input } of samples) addScaled(mean, input, 1 / samples.length);
  const centred = samples.map((sample) => ({ ...sample, input: addScaled(sample.input.slice(), mean, -1) }));
  const variance =
    sum(centred.map(({ input }) => input.reduce((total, value) => total + value * value, 0))) / samples.length;

  const layer = { weights: new Float32Array(labels * width), bias: new Float32Array(labels) };
  const rows = Array.from({ length: labels }, (_, label) => layer.weights.subarray(label * width, (label + 1) * width));
  const noBias = new Float32Array(labels);
  const [random, steps] = [seededRandom(), EPOCHS * samples.length];
  for (let step = 0; step < steps; ) {
    for (const { input, targets, weight } of shuffled(centred, random)) {
      const rate = PEAK_RATE * (1 - step++ / steps) ** 2;
      const probabilities = softmax(applyLayer(layer, input));
      for (const [label, row] of rows.entries()) {
        const stride = rate * weight * ((probabilities[label] ?? 0) - (targets[label] ?? 0));
        addScaled(row, input, -stride / variance, 1 - rate * penalty);
        layer.bias[label] = (layer.bias[label] ?? 0) - stride / 100;
      }
      const difference = differences[step % differences.length];
      if (!difference || strength === 0) continue;
      const gaps = applyLayer({ ...layer, bias: noBias }, difference);
      for (const [label, row] of rows.entries()) {
        addScaled(row, difference, (-rate * strength * (gaps[label] ?? 0)) / variance);
      }
    }
  }
  // The result takes inputs as they are, with the centring folded into its bias.
  return {
    ...layer,
    bias: applyLayer(
      layer,
      mean.map((value) => -value),
    ),
  };
}

/** Sets `target` to `keep * target + share * values`, and returns it. */
function addScaled(target: Float32Array, values: Float32Array, share: number, keep = 1): Float32Array {
  for (let at = 0; at < target.length; at++) target[at] = keep * (target[at] ?? 0) + share * (values[at] ?? 0);
  return target;
}
