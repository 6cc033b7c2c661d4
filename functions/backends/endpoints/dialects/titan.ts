import { jsonFields, tokensOf } from '../reply.ts';
import type { Dialect } from './dialect.ts';

/** Amazon Titan's text embeddings on Bedrock. */
export const titan: Dialect = {
  bedrockModels: /amazon\.titan-embed-(g1-)?text/,
  vector: {
    maxRows: 1,
    replySeconds: 60,
    open: (_endpoint, question) => ({
      request: ([inputText]) => ({ inputText, dimensions: question.width }),
      predictions: (reply) => [jsonFields(reply).embedding],
      tokens: (reply) => tokensOf(jsonFields(reply).inputTextTokenCount),
    }),
  },
};
