import { applyLayer, type Layer, relu, softmax } from '../../functions/inference/head.ts';
import { type Random, seededRandom, shuffled } from './random.ts';

/** An input with the position of its label. Weights should average 1. */
interface Sample {
  input: Float32Array;
  target: number;
  weight: number;
}

export interface FitSettings {
  /** Units in the hidden layer. */
  hidden: number;
  epochs: number;
  /** The peak learning rate, which then falls to 0. */
  rate: number;
  decay: number;
  /** The share of the inputs that is hidden from the network each time that it sees a sample. */
  dropout: number;
}

const SAMPLES_PER_STEP = 128;
/** A small set is taken in smaller bites, or training would be over before it had begun. */
const MIN_STEPS_PER_EPOCH = 16;
const WARM_UP_STEPS = 30;
/** A large set gets fewer epochs, so that training takes minutes however many rows there are. */
const MAX_SAMPLES_SEEN = 500_000;

/** Trains a network with one hidden layer to minimise cross-entropy. The same samples give the same bits. */
export function fitNetwork(
  samples: Sample[],
  labelCount: number,
  settings: FitSettings,
): [hidden: Layer, output: Layer] {
  const random = seededRandom();
  const inputs = samples.map(({ input }) => input);
  const width = inputs[0]?.length ?? 0;
  const scaling = findScaling(inputs, width);
  const scaled = samples.map((sample) => ({ ...sample, input: scaling.apply(sample.input) }));
  const hidden = trainableLayer(width, settings.hidden, settings.decay, random);
  const output = trainableLayer(settings.hidden, labelCount, settings.decay, random);
  const thinned = new Float32Array(width);

  function learn({ input, target, weight }: Sample): void {
    for (let index = 0; index < width; index++) {
      thinned[index] = random() < settings.dropout ? 0 : (input[index] ?? 0) / (1 - settings.dropout);
    }
    const units = relu(applyLayer(hidden.layer, thinned));
    const probabilities = softmax(applyLayer(output.layer, units));
    const errors = probabilities.map((probability, label) => weight * (probability - (label === target ? 1 : 0)));
    const { weights } = output.layer;
    const errorOf = (unit: number) =>
      errors.reduce((sum, error, label) => sum + error * (weights[label * units.length + unit] ?? 0), 0);
    for (const [label, error] of errors.entries()) output.blame(label, error, units);
    for (const [unit, value] of units.entries()) if (value > 0) hidden.blame(unit, errorOf(unit), thinned);
  }

  const size = Math.min(SAMPLES_PER_STEP, Math.ceil(samples.length / MIN_STEPS_PER_EPOCH));
  const epochs = Math.min(settings.epochs, Math.ceil(MAX_SAMPLES_SEEN / samples.length));
  const steps = epochs * Math.ceil(samples.length / size);
  for (let step = 1; step <= steps; ) {
    const order = shuffled(scaled, random);
    for (let start = 0; start < order.length; start += size, step++) {
      for (const sample of order.slice(start, start + size)) learn(sample);
      const rate = settings.rate * Math.min(1, step / WARM_UP_STEPS) * (1 - step / (steps + 1));
      hidden.step(rate);
      output.step(rate);
    }
  }
  return [scaling.fold(hidden.layer), output.layer];
}

function trainableLayer(inputs: number, units: number, decay: number, random: Random) {
  const start = () => (random() - 0.5) * Math.sqrt(3 / inputs);
  const weights = adam(Float32Array.from({ length: inputs * units }, start), decay);
  const bias = adam(new Float32Array(units), 0);
  return {
    layer: { weights: weights.values, bias: bias.values },
    /** Adds to the gradient what one unit got wrong on one input. */
    blame(unit: number, error: number, input: Float32Array): void {
      addMultiple(weights.gradient.subarray(unit * inputs), input, error);
      bias.gradient[unit] = (bias.gradient[unit] ?? 0) + error;
    },
    step(rate: number): void {
      weights.step(rate);
      bias.step(rate);
    },
  };
}

function addMultiple(sums: Float32Array, values: Float32Array, factor: number): void {
  for (let index = 0; index < values.length; index++) sums[index] = (sums[index] ?? 0) + factor * (values[index] ?? 0);
}

/** The share of the mean variance that is added to each, so that an input which hardly varies is not blown up. */
const VARIANCE_FLOOR = 0.001;

/** Gives each input a mean of 0 and a variance of about 1, whatever the encoder's own scale. */
function findScaling(inputs: Float32Array[], width: number) {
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

const MEAN_MEMORY = 0.9;
const SQUARE_MEMORY = 0.99;

/** Numbers under training. Examples add to `gradient`, and `step` uses it up. */
interface Parameter {
  values: Float32Array;
  gradient: Float32Array;
  step(rate: number): void;
}

/** Trains `values` in place by Adam with decoupled weight decay (AdamW). */
function adam(values: Float32Array, decay: number): Parameter {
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
