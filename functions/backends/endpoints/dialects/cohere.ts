import { cut } from '../../model-input.ts';
import { jsonFields } from '../reply.ts';
import type { Dialect } from './dialect.ts';

/** Version 3 refuses a longer text, even when it is told to truncate. */
const V3_MAX_CHARS = 2048;

/** Cohere's embeddings on Bedrock, which embed a search differently from a document. They report no tokens. */
export const cohere: Dialect = {
  bedrockModels: /cohere\.embed/,
  vector: {
    maxRows: 96,
    replySeconds: 60,
    open({ bedrock }, question) {
      const isV3 = String(bedrock).includes('-v3');
      return {
        request: (texts, purpose) => ({
          texts: isV3 ? texts.map((text) => cut(text, V3_MAX_CHARS)) : texts,
          input_type: question.isQuery && purpose === 'rows' ? 'search_query' : 'search_document',
          // Version 4 has room for all that it is sent.
          truncate: isV3 ? 'END' : undefined,
          output_dimension: question.width,
        }),
        predictions(reply) {
          const { embeddings } = jsonFields(reply);
          return jsonFields(embeddings).float ?? embeddings;
        },
      };
    },
  },
};
