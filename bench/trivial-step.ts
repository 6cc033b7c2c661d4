import type { UserStep } from '../functions/steps/user-step.ts';

const DIMENSION = 384;

/** Stands in for the models where the rest of the pipeline is measured. Its vectors are as hard to compress as theirs. */
export default {
  reads: ['title', 'content'],
  writes: ['topic', 'sentiment', 'embedding'],
  run: (rows) =>
    rows.map((row) => {
      const embedding = new Float32Array(DIMENSION);
      for (let index = 0; index < DIMENSION; index += 1) embedding[index] = Math.random() - 0.5;
      return { ...row, topic: 'World', sentiment: 'neutral', embedding };
    }),
} satisfies UserStep;
