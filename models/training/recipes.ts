import type { FeatureName } from '../../functions/inference/features.ts';
import type { FitSettings } from './fit-network.ts';

/** One way to train a head. */
export interface Recipe extends FitSettings {
  features: FeatureName[];
  /** How far to even out labels of unequal size: 0 not at all, 1 fully. */
  balance: number;
  /** A word model beside the network: its most words, its learning rate, and its logits' weight beside the network's. */
  words?: { most: number; rate: number; share: number };
}

/**
 * For labels that say what a text is about. The other features also show how long a text is, and a head that reads
 * them learns that a label seen only on headlines never belongs to a whole article.
 */
export const BY_SUBJECT: Recipe = {
  features: ['embedding'],
  // A larger share does better on the publishers of the training set, and worse on others.
  words: { most: 10_000, rate: 0.5, share: 0.5 },
  balance: 0.5,
  hidden: 128,
  epochs: 16,
  rate: 0.002,
  decay: 0.3,
  dropout: 0.35,
};

/** The lexicon's four numbers are repeated, or weight decay and dropout would drown them among the other 1,536. */
const LEXICON = Array.from({ length: 8 }, () => 'lexicon' as const);

/** For labels that depend on how a text is worded. */
export const BY_WORDING: Recipe = {
  features: ['embedding', 'first', 'middle', 'late', ...LEXICON],
  balance: 1,
  hidden: 64,
  epochs: 12,
  rate: 0.001,
  decay: 4,
  dropout: 0.2,
};
