import { afterEach, beforeEach, describe, expect, it, vi } from 'vitest';
import { circuitBreaker, neighboursOf } from '../../functions/backends/endpoints/breaker.ts';

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

/** A probe that is answered after so many seconds, or else times out after four. */
const taking =
  (seconds) =>
  ({ signal }) =>
    new Promise((resolve, reject) => {
      setTimeout(resolve, seconds * 1000);
      setTimeout(reject, 4000, new Error('no reply'));
      signal.addEventListener('abort', () => reject(signal.reason));
    });

/** Takes a job's steps in turn, each on an endpoint that needs `seconds` for a probe. */
async function runSteps(...endpoints) {
  const job = {};
  const breakers = endpoints.map(({ seconds, ...options }, index) =>
    circuitBreaker(
      taking(seconds),
      neighboursOf({ url: `http://models:500${index}`, ...options }, { job, output: 'label' }),
    ),
  );
  const started = Date.now();
  async function probeAll() {
    for (const breaker of breakers) await breaker.probeIfDue({ signal: new AbortController().signal });
    return (Date.now() - started) / 1000;
  }
  const [seconds] = await Promise.all([probeAll(), vi.advanceTimersByTimeAsync(60_000)]);
  return { seconds, down: breakers.map((breaker) => breaker.fault() !== undefined) };
}

describe('the steps on one host', () => {
  const hung = { seconds: 100 };

  it('wait for it together when it hangs', async () => {
    expect(await runSteps(hung, hung, hung)).toEqual({ seconds: 5, down: [true, true, true] });
  });

  it('keep a slow endpoint whose neighbour hangs', async () => {
    expect(await runSteps(hung, { seconds: 3 })).toEqual({ seconds: 4, down: [true, false] });
  });

  it('give each endpoint its own turn when the first was only slow', async () => {
    expect(await runSteps({ seconds: 2 }, { seconds: 3 })).toEqual({ seconds: 5, down: [false, false] });
  });

  it('leave alone another host, and an endpoint with a time-out of its own', async () => {
    const { seconds } = await runSteps(hung, { ...hung, url: 'http://other' }, { ...hung, timeoutSeconds: 4 });
    expect(seconds).toBe(12);
  });
});
