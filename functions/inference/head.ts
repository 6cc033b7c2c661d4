import { type FeatureName, type Features, joinFeatures } from './features.ts';
import type { Readable } from './unreadable.ts';
import {
  addWordLogits,
  dampedWordVector,
  lowerCaseWords,
  openingOf,
  type WordModel,
  wordVector,
} from './word-model.ts';

/** A fully connected layer. `weights` has a row of inputs for each entry of `bias`. */
export interface Layer {
  weights: Float32Array;
  bias: Float32Array;
}

/** A small network that turns the features of a text into a probability for each label. */
export interface Head {
  /** The id of the encoder that it was trained on. */
  encoder: string;
  /** The id of the branch, if it reads that branch's features. */
  branch?: string;
  /** If present, it declines a text that is clearly in another language or script, and damps its word model. */
  reads?: Readable;
  labels: string[];
  features: FeatureName[];
  /** With ReLU between them. Scaling and calibration are folded into the weights. */
  layers: Layer[];
  /** Its logits are added to those of the last layer. */
  wordModel?: WordModel;
}

export function applyLayer({ weights, bias }: Layer, input: Float32Array): Float32Array {
  return bias.map((start, unit) => start + dot(input, weights, unit * input.length));
}

/** Four sums keep the processor from waiting on each addition. Past the input's end, a product is 0. */
function dot(input: Float32Array, weights: Float32Array, row: number): number {
  let [a, b, c, d] = [0, 0, 0, 0];
  for (let index = 0; index < input.length; index += 4) {
    a += (input[index] ?? 0) * (weights[row + index] ?? 0);
    b += (input[index + 1] ?? 0) * (weights[row + index + 1] ?? 0);
    c += (input[index + 2] ?? 0) * (weights[row + index + 2] ?? 0);
    d += (input[index + 3] ?? 0) * (weights[row + index + 3] ?? 0);
  }
  return a + b + c + d;
}

export const relu = (values: Float32Array) => values.map((value) => Math.max(0, value));

export function logitsOf(head: Omit<Head, 'encoder' | 'labels'>, text: string, features: Features): Float32Array {
  const { layers, wordModel } = head;
  const input = joinFeatures(features, head.features);
  const logits = layers.reduce((values, layer, depth) => applyLayer(layer, depth > 0 ? relu(values) : values), input);
  if (!wordModel) return logits;
  const vectorOf = head.reads ? dampedWordVector : wordVector;
  return addWordLogits(logits, wordModel, vectorOf(wordModel, lowerCaseWords(openingOf(text))));
}

export function softmax(logits: Float32Array): number[] {
  const top = logits.reduce((a, b) => Math.max(a, b));
  const powers = Array.from(logits, (logit) => Math.exp(logit - top));
  const total = powers.reduce((a, b) => a + b);
  return powers.map((power) => power / total);
}

/** The likeliest label, and its probability. */
export function likeliest(labels: string[], probabilities: number[]): { label: string; score: number } {
  const score = probabilities.reduce((a, b) => Math.max(a, b));
  const label = labels[probabilities.indexOf(score)];
  if (label === undefined) throw new Error('The model gave no finite probability for this text.');
  return { label, score };
}

export function applyHead(head: Head, text: string, features: Features): { label: string; score: number } {
  return likeliest(head.labels, softmax(logitsOf(head, text, features)));
}
