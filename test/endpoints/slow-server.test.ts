import { setTimeout } from 'node:timers/promises';
import pLimit from 'p-limit';
import { describe, expect, it } from 'vitest';
import { memoryRunState } from '../../functions/store/run-state.ts';
import { predicts, reply, startServer } from '../support/model-server.ts';
import { modelStep, numbered } from './model-step.ts';

const neutral = predicts('neutral');

/** Executors of one run, each with an endpoint that has a fallback, and so is given only 4 s for its first probe. */
async function executors(count, server, path = () => '') {
  const [runState, spare] = [memoryRunState(), await startServer(predicts('negative'))];
  const open = (_, index) =>
    modelStep('sentiment', { backends: [{ url: server.url + path(index) }, { url: spare.url }] }, { runState });
  return Promise.all(Array.from({ length: count }, open));
}

describe('a server that takes one request at a time', () => {
  it("is not taken for dead by an executor whose first probe waits behind the others' rows, even for another model", async () => {
    const inTurn = pLimit(1);
    const server = await startServer((request) =>
      inTurn(() => setTimeout(100 * request.texts.length, neutral(request))),
    );
    const [early, late] = await executors(2, server, (index) => `/model-${index}`);
    const first = early(numbered(48));
    await expect.poll(() => server.rowRequests().length, { timeout: 60_000 }).toBe(3);
    expect((await late(['a'])).values).toEqual(['neutral']);
    expect((await first).values).toEqual(Array(48).fill('neutral'));
  });

  it('is asked again for as long as it refuses one executor and answers another', async () => {
    const server = await startServer((request) =>
      request.path === '/at?late' && server.requests.length <= 7 ? reply(503) : neutral(request),
    );
    const [early, late] = await executors(2, server, (index) => `/at?${index ? 'late' : 'early'}`);
    await early(['a']);
    expect((await late(['a'])).values).toEqual(['neutral']);
  });
});
