import { describe, expect, it } from 'vitest';
import { predicts, reply, startServer } from '../support/model-server.ts';
import { controlDate, modelStep, numbered, stepAt } from './model-step.ts';

const neutral = predicts('neutral');
const kindsOf = ({ incomplete }) => incomplete.map(({ kind }) => kind);
const failingOn = (text, failure) => (request) => (request.texts.includes(text) ? failure : neutral(request));

describe('a row fails', () => {
  it.each([
    ['a 400', reply(400, { message: 'bad byte' }), 'HTTP 400: bad byte'],
    ['a 500', reply(500), 'HTTP 500'],
    ['a cut connection', (response) => response.destroy(), 'the connection was cut'],
    ['NaN in the reply', reply(200, '{"predictions": [NaN]}'), 'not JSON'],
    ['no reply', undefined, 'no reply within 2 s'],
  ])('for %s that it alone causes', async (_, failure, reason) => {
    const server = await startServer(failingOn('Text 1', failure));
    const { values, incomplete } = await (await stepAt(server, failure ? {} : { timeoutSeconds: 2 }))(numbered(2));
    expect(values).toEqual([null, 'neutral']);
    expect(incomplete).toEqual([{ text: 'Text 1', kind: 'failed', reason: expect.stringContaining(reason) }]);
  });

  it('even when it is the only row', async () => {
    const step = await stepAt(await startServer(failingOn('bad', reply(400))));
    expect(kindsOf(await step(['bad']))).toEqual(['failed']);
  });

  it('however many others do, and later rows still reach the endpoint', async () => {
    const server = await startServer((request) => (/^Text/.test(request.texts[0]) ? reply(400) : neutral(request)));
    const result = await (await stepAt(server))(numbered(12), ['good']);
    expect(kindsOf(result)).toEqual(Array(12).fill('failed'));
    expect(result.values.at(-1)).toBe('neutral');
  });

  it('for hanging the server, as do the first rows of its request, and the rest get their values', async () => {
    const hanging = numbered(4);
    const server = await startServer((request) =>
      request.texts.some((text) => hanging.includes(text)) ? undefined : neutral(request),
    );
    const result = await (await stepAt(server, { timeoutSeconds: 1 }))(numbered(16));
    expect(result.values).toEqual([...Array(4).fill(null), ...Array(12).fill('neutral')]);
    expect(kindsOf(result)).toEqual(Array(4).fill('failed'));
  });

  it('for hanging the server in a retry where every row does', async () => {
    const server = await startServer((request) => (request.isProbe ? neutral(request) : undefined));
    const step = await stepAt(server, { timeoutSeconds: 1, maxRows: 1, concurrency: 12 });
    expect(kindsOf(await step.retry(numbered(12)))).toEqual(Array(12).fill('failed'));
  });

  it('only if no later backend answers it', async () => {
    const first = await startServer(failingOn('bad', reply(400)));
    const second = await startServer(predicts('positive'));
    const step = await modelStep('sentiment', { backends: [{ url: first.url }, { url: second.url, version: 3 }] });
    const [from, to] = [`${first.url}/invocations`, `${second.url}/invocations`];
    expect(await step(['a', 'bad'])).toMatchObject({
      values: ['neutral', 'positive'],
      credits: [
        { backend: from, model: from },
        { backend: to, model: `${to}@3` },
      ],
      incomplete: [],
      fallbacks: [{ step: 'sentiment', from, to, reason: 'HTTP 400', rows: 1 }],
    });
  });
});

describe('the endpoint is blamed', () => {
  it.each([400, 401, 404, 302])('for a %i to every request, though there is one row', async (status) => {
    const server = await startServer(() => reply(status, '', { location: '/elsewhere' }));
    const { incomplete } = await (await stepAt(server))(['a']);
    const reason = expect.stringContaining(`${server.url}/invocations (HTTP ${status}`);
    expect(incomplete).toEqual([{ text: 'a', kind: 'deferred', reason }]);
    expect(server.requests).toHaveLength(1);
  });

  it('when it begins to reject everything after a good start', async () => {
    const server = await startServer((request) => (server.requests.length > 2 ? reply(400) : neutral(request)));
    const result = await (await stepAt(server))(['a'], ['b', 'c']);
    expect(result.values).toEqual(['neutral', null, null]);
    expect(kindsOf(result)).toEqual(['deferred', 'deferred']);
  });

  it('when it answers probes but no request for rows, once a few rows have each hung alone', async () => {
    const server = await startServer((request) => (request.isProbe ? neutral(request) : undefined));
    const kinds = kindsOf(await (await stepAt(server, { timeoutSeconds: 1, maxRows: 50 }))(numbered(100)));
    expect(kinds.slice(5)).toEqual(Array(95).fill('deferred'));
    // The two full requests, and then no more than three rounds of single texts.
    expect(server.rowRequests().length).toBeLessThanOrEqual(11);
  });

  it('for being overloaded, though it answers probes', async () => {
    const pass = controlDate();
    const server = await startServer((request) => {
      pass(60);
      return request.isProbe ? neutral(request) : reply(529, { error: { type: 'overloaded_error' } });
    });
    expect(kindsOf(await (await stepAt(server))(['a', 'b']))).toEqual(['deferred', 'deferred']);
    expect(server.rowRequests().map(({ texts }) => texts)).toEqual(Array(5).fill(['a', 'b']));
  });
});

describe('a server that says it is loading', () => {
  const loading = reply(503, { error: { message: 'Loading model' } });

  /** A server that is ready after so many requests, each of which takes ten seconds. */
  function readyAfter(requests) {
    const pass = controlDate();
    return startServer((request) => {
      pass(10);
      return requests-- > 0 ? loading : neutral(request);
    });
  }

  it('is waited for longer than a busy one, even if another backend could answer', async () => {
    const backends = [await readyAfter(5), await startServer(predicts('negative'))].map(({ url }) => ({ url }));
    expect((await (await modelStep('sentiment', { backends }))(['a'])).values).toEqual(['neutral']);
  });

  it('is down after timeoutSeconds', async () => {
    const server = await readyAfter(100);
    const { incomplete } = await (await stepAt(server, { timeoutSeconds: 25 }))(['a']);
    expect(incomplete).toMatchObject([{ kind: 'deferred', reason: expect.stringContaining('Loading model') }]);
    expect(server.requests).toHaveLength(3);
  });
});

describe('the circuit breaker', () => {
  it('leaves a dead endpoint alone, and tries it again later', async () => {
    const pass = controlDate();
    let healthy = false;
    const server = await startServer((request) => (healthy ? neutral(request) : reply(404)));
    const step = await stepAt(server);
    await step(['a']);
    healthy = true;
    expect(kindsOf(await step(['a']))).toEqual(['deferred']);
    expect(server.requests).toHaveLength(1);
    pass(6);
    expect((await step(['a'])).values).toEqual(['neutral']);
  });

  it('probes once for each batch that is a retry, whatever is left of its cooldown', async () => {
    controlDate();
    let healthy = false;
    const server = await startServer((request) => (healthy ? neutral(request) : reply(404)));
    const step = await stepAt(server);
    await step(['a']);
    expect(kindsOf(await step.retry(['a'], ['b']))).toEqual(['deferred', 'deferred']);
    expect(server.requests).toHaveLength(2);
    healthy = true;
    expect((await step.retry(['a'], ['b'])).values).toEqual(['neutral', 'neutral']);
  });

  it('stays open for a long Retry-After instead of waiting for it, even for a retry', async () => {
    const pass = controlDate();
    const server = await startServer(() =>
      reply(503, '', { 'retry-after': new Date(Date.now() + 120_000).toUTCString() }),
    );
    const step = await stepAt(server);
    for (const seconds of [0, 100]) {
      pass(seconds);
      await step(['a']);
      await step.retry(['a']);
    }
    expect(server.requests).toHaveLength(1);
    pass(21);
    await step(['a']);
    expect(server.requests).toHaveLength(2);
  });
});
