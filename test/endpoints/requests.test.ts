import { setTimeout } from 'node:timers/promises';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { dialects } from '../../functions/backends/endpoints/dialects/registry.ts';
import { pack } from '../../functions/backends/endpoints/endpoint.ts';
import { timeoutsOf } from '../../functions/backends/endpoints/timeouts.ts';
import { TEXT_LIMIT } from '../../functions/inference/text-limit.ts';
import { predicts, reply, startServer } from '../support/model-server.ts';
import { seeded } from '../support/properties.ts';
import { controlDate, numbered, stepAt } from './model-step.ts';

const neutral = predicts('neutral');
const batching = Object.values(dialects)
  .flatMap(({ label, vector }) => [label ?? [], vector ?? []].flat())
  .filter(({ maxRows }) => maxRows !== 1);
const sizes = (requests) => requests.map(({ texts }) => texts.length);

describe('requests', () => {
  it('hold every text once, in order, within both limits in any dialect', () => {
    const limits = fc.record({ maxRows: fc.integer({ min: 1, max: 9 }), maxBytes: fc.integer({ min: 1, max: 600 }) });
    const property = fc.property(
      fc.array(fc.string({ unit: 'binary' }), { size: 'medium' }),
      limits,
      (texts, limit) => {
        const requests = pack(texts, limit);
        expect(requests.flat()).toEqual(texts);
        for (const request of requests.filter(({ length }) => length > 1)) {
          expect(request.length).toBeLessThanOrEqual(limit.maxRows);
          for (const route of batching) {
            const body = route.open({ column: 'text', model: 'a-model' }, { width: 1024 }).request(request, 'rows');
            expect(Buffer.byteLength(JSON.stringify(body))).toBeLessThanOrEqual(limit.maxBytes);
          }
        }
      },
    );
    fc.assert(property, seeded);
  });

  it('go a few at a time on kept-alive connections', async () => {
    let open = 0;
    let most = 0;
    const server = await startServer(async (request) => {
      most = Math.max(most, ++open);
      do await setTimeout(5);
      while (!request.isProbe && most < 2);
      open--;
      return neutral(request);
    });
    await (await stepAt(server, { maxRows: 5, concurrency: 2 }))(numbered(40));
    expect(sizes(server.rowRequests())).toEqual(Array(8).fill(5));
    expect(most).toBe(2);
    expect(server.connections()).toBe(2);
  });

  it('carry a text once in a batch, and no text that is blank or has its value', async () => {
    const server = await startServer(neutral);
    const step = await stepAt(server);
    const { values, incomplete } = await step(['a', 'a', ' \n'], ['a', 'b', { text: 'c', sentiment: 'positive' }]);
    expect(server.rowRequests().map(({ texts }) => texts)).toEqual([['a'], ['b']]);
    expect(values).toEqual(['neutral', 'neutral', null, 'neutral', 'neutral', 'positive']);
    expect(incomplete).toEqual([{ text: ' \n', kind: 'skipped', reason: 'no text' }]);
  });

  it('carry only the start of a long text, and no half of an emoji', async () => {
    const server = await startServer(neutral);
    await (await stepAt(server))([`a${'😀'.repeat(TEXT_LIMIT)}`]);
    const [sent] = server.rowRequests()[0].texts;
    expect(sent).toHaveLength(TEXT_LIMIT);
    expect(sent.isWellFormed()).toBe(true);
  });

  it.each([413, 422])(
    'are split when a %i says that they are too large, and stay that small for a while',
    async (status) => {
      const pass = controlDate();
      const server = await startServer((request) => (request.texts.length > 5 ? reply(status) : neutral(request)));
      const step = await stepAt(server);
      expect((await step(numbered(16))).values).toEqual(Array(16).fill('neutral'));
      server.requests.length = 0;
      await step(numbered(16));
      expect(sizes(server.rowRequests())).toEqual([4, 4, 4, 4]);
      server.requests.length = 0;
      pass(301);
      await step(numbered(16));
      expect(sizes(server.rowRequests())[0]).toBe(16);
    },
  );

  it.each([reply(200, '<html>'), reply(400), reply(413)])(
    'keep their size after a passing fault (%#)',
    async (fault) => {
      let isFaulty;
      const server = await startServer((request) => {
        if (!isFaulty || request.isProbe) return neutral(request);
        isFaulty = false;
        return fault;
      });
      const step = await stepAt(server);
      for (isFaulty of [true, false, true, false]) expect((await step(numbered(16))).incomplete).toEqual([]);
      expect(sizes(server.rowRequests())).toEqual([16, 8, 8, 16, 16, 8, 8, 16]);
    },
  );

  it.each([429, 500, 503, 529])('are retried after a %i', async (status) => {
    const server = await startServer((request) => (server.requests.length <= 2 ? reply(status) : neutral(request)));
    expect((await (await stepAt(server))(['a'])).values).toEqual(['neutral']);
  });

  it('are retried no sooner than Retry-After asks', async () => {
    const server = await startServer((request) =>
      server.requests.length === 2 ? reply(429, '', { 'retry-after': '1' }) : neutral(request),
    );
    expect((await (await stepAt(server))(['a'])).values).toEqual(['neutral']);
    const [refused, retried] = server.rowRequests();
    expect(retried.at - refused.at).toBeGreaterThanOrEqual(1000);
  });

  it('get less time once the endpoint has shown that it is quick, and more again after a time-out', () => {
    const { secondsFor, record } = timeoutsOf({});
    record('probe', 1, 0.01, true);
    expect(secondsFor('rows', 16)).toBe(15);
    record('rows', 16, 0.1, true);
    expect(secondsFor('rows', 16)).toBe(4);
    record('rows', 16, 4, false);
    expect([secondsFor('rows', 16), secondsFor('probe', 1)]).toEqual([15, 4]);
  });

  it('get more time from an endpoint that has shown that it is slow, up to two minutes', () => {
    const { secondsFor, record } = timeoutsOf({});
    record('probe', 1, 0.25, true);
    expect(secondsFor('rows', 16)).toBe(80);
    record('rows', 16, 20, true);
    expect([secondsFor('rows', 16), secondsFor('probe', 1)]).toEqual([60, 60]);
    record('rows', 16, 60, false);
    expect(secondsFor('rows', 16)).toBe(120);
  });

  it('stop when the batch is out of time, which is not held against the endpoint', async () => {
    const clock = new AbortController();
    const server = await startServer((request) => (request.texts[0] === 'slow' ? clock.abort() : neutral(request)));
    const step = await stepAt(server);
    await expect(step.until(clock.signal, ['slow'])).rejects.toThrow('aborted');
    expect((await step(['a'])).values).toEqual(['neutral']);
  });
});
