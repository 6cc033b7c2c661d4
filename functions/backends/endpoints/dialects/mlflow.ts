import { z } from 'zod';
import { jsonFields } from '../reply.ts';
import { type Dialect, type DialectRoute, usualPath } from './dialect.ts';

const options = z.object({
  column: z.string().min(1).optional().describe('For mlflow: send a dataframe_split whose one column has this name'),
});

const route: DialectRoute = {
  path: usualPath('/invocations'),
  open(endpoint) {
    const { column } = options.parse(endpoint);
    return {
      request: (texts) =>
        column ? { dataframe_split: { columns: [column], data: texts.map((text) => [text]) } } : { instances: texts },
      predictions: (reply) => jsonFields(reply).predictions ?? reply,
    };
  },
};

/** An MLflow model server, or `pressrun serve`. A model whose signature names its input needs a data frame. */
export const mlflow: Dialect = { options, label: route, vector: route };
