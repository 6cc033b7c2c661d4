import type { Encoding } from './encoder.ts';

/** The summaries of a forward pass that a head can read. Each is as wide as the encoder. */
export const FEATURE_NAMES = ['embedding'] as const;

export type FeatureName = (typeof FEATURE_NAMES)[number];

/** All that is kept of one forward pass. */
export type Features = Record<FeatureName, Float32Array>;

/** Pools a forward pass. Every stored head depends on these numbers: a change needs a new head format version. */
export function featuresOf({ embedding }: Encoding): Features {
  return { embedding };
}

/** The named features, end to end. */
export function joinFeatures(features: Features, names: readonly FeatureName[]): Float32Array {
  const width = features.embedding.length;
  const joined = new Float32Array(names.length * width);
  for (const [index, name] of names.entries()) joined.set(features[name], index * width);
  return joined;
}
