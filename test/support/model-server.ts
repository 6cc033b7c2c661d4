import { once } from 'node:events';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';
import probeVectors from '../../functions/backends/probe-vectors.json' with { type: 'json' };
import { PROBES } from '../../functions/backends/probes.ts';

/**
 * A server on loopback, stopped when the test ends. `respond({ body, texts, path, headers, response })` returns the
 * JSON to reply with, or a `reply(...)`, or nothing to leave the client waiting.
 */
export async function startServer(respond) {
  const requests = [];
  let connections = 0;
  const server = createServer(async (request, response) => {
    const body = await json(request);
    const texts = (body.instances ?? body.texts ?? body.inputs ?? body.dataframe_split?.data ?? []).flat();
    const isProbe = texts.some((text) => PROBES.includes(text));
    const seen = { body, texts, isProbe, path: request.url, headers: request.headers, at: performance.now() };
    requests.push(seen);
    const answer = await respond({ ...seen, response });
    if (answer !== undefined) (typeof answer === 'function' ? answer : reply(200, answer))(response);
  });
  server.on('connection', () => connections++);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const stop = () => void server.close().closeAllConnections();
  onTestFinished(stop);
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    requests,
    /** The requests that carried rows. */
    rowRequests: () => requests.filter(({ isProbe }) => !isProbe),
    connections: () => connections,
    stop,
  };
}

/** A reply of any status. A string is sent as it is. */
export const reply =
  (status, body = '', headers = {}) =>
  (response) =>
    response.writeHead(status, headers).end(typeof body === 'string' ? body : JSON.stringify(body));

/** An MLflow server that gives every text the same prediction. */
export const predicts =
  (prediction) =>
  ({ texts }) => ({ predictions: texts.map(() => prediction) });

/** The default encoder's vector for a probe, and for any other text a unit vector that tells the text's length. */
export function vectorOf(text) {
  const shipped = probeVectors.vectors[text];
  if (shipped) return [...new Float32Array(new Uint8Array(Buffer.from(shipped, 'base64')).buffer)];
  return Array.from({ length: 384 }, (_, index) => (index === text.length % 384 ? 1 : 0));
}

/** An embedding service that passes for the default encoder. */
export const embeds = ({ texts }) => ({ embeddings: texts.map(vectorOf) });
