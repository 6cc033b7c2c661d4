import { jsonFields } from '../reply.ts';
import { type Dialect, usualPath } from './dialect.ts';

/** A service that embeds a list of `texts`, such as `pressrun serve`. */
export const embeddingService: Dialect = {
  vector: {
    path: usualPath('/embed/batch'),
    open: () => ({
      request: (texts) => ({ texts, normalize: true }),
      predictions: (reply) => jsonFields(reply).embeddings ?? reply,
    }),
  },
};
