import { EndpointError, jsonFields } from '../reply.ts';
import { type Dialect, usualPath } from './dialect.ts';

const path = usualPath('/invocations');

/** Without `truncation`, the container answers a long text with a 400. */
const request = (inputs: string[]) => ({ inputs, parameters: { truncation: true } });

function vectorsIn(reply: unknown, count: number): unknown {
  const { embeddings, vectors } = jsonFields(reply);
  const found = embeddings ?? vectors ?? reply;
  if (!Array.isArray(found) || typeof found[0] !== 'number') return found;
  // A much-copied inference script gives the first text's vector alone. Requests then shrink to one text.
  if (count > 1) throw new EndpointError('rejected', `it gives one vector for ${count} texts`);
  return [found];
}

/** A Hugging Face inference container. */
export const huggingface: Dialect = {
  label: { path, open: () => ({ request, predictions: (reply) => reply }) },
  vector: { path, open: () => ({ request, predictions: vectorsIn }) },
};
