import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { ServiceError } from '../../functions/errors.ts';
import { serveFunction } from '../support/lambda-server.ts';
import { applyStep } from '../support/steps.ts';

const failing = (error) => () => {
  throw error;
};
const measure = ({ rows }) => ({ rows: rows.map((row) => ({ ...row, length: row.text.length })) });
const call = (rows, options = {}) => applyStep('lambda', { function: 'measure', ...options }, rows);

describe('lambda', () => {
  it('sends the documented event and takes only the declared columns', async () => {
    const calls = await serveFunction(({ rows }) => ({
      rows: rows.map(({ _row }) => ({ _row, length: 2, extra: 1 })),
    }));
    const rows = await call([{ id: 1, text: 'ab', secret: 's' }], {
      reads: ['text'],
      writes: ['length'],
      options: { a: 1 },
    });
    expect(calls[0].url).toBe('/2015-03-31/functions/measure/invocations');
    expect(calls[0].event).toEqual({
      version: 1,
      job: 'test',
      options: { a: 1 },
      rows: [{ _row: 0, id: 1, text: 'ab' }],
    });
    expect(rows).toEqual([{ id: 1, text: 'ab', secret: 's', length: 2 }]);
  });

  it('matches a reply that is filtered and reordered, and keeps the types of what did not change', async () => {
    await serveFunction((event) => ({ rows: measure(event).rows.slice(1).reverse() }));
    const kept = { text: 'bb', at: new Date(0), vector: Float32Array.of(0.1) };
    expect(await call([{ text: 'a' }, kept, { text: 'ccc' }])).toEqual([
      { ...kept, length: 2 },
      { text: 'ccc', length: 3 },
    ]);
  });

  it('keeps every call under the payload limit, and fails a row that is over it alone', async () => {
    const calls = await serveFunction(measure);
    expect(await call(Array.from({ length: 7 }, () => ({ text: 'é'.repeat(500_000) })))).toHaveLength(7);
    expect(Math.max(...calls.map(({ bytes }) => bytes))).toBeLessThan(3 * 2 ** 20);
    await expect(call([{ text: 'x'.repeat(7 * 2 ** 20) }])).rejects.toEqual(
      new Error("the row is over Lambda's limit of 6 MB a call"),
    );
  });

  it("blames the rows for the function's own error", async () => {
    await serveFunction(failing({ name: 'KeyError', message: 'text' }));
    await expect(call([{}])).rejects.toEqual(new Error('the function measure failed with KeyError: text'));
  });

  it.each([
    ['is throttled', failing({ name: 'TooManyRequestsException', message: 'Rate exceeded', status: 429 })],
    ['does not exist', failing({ name: 'ResourceNotFoundException', message: 'Not found', status: 404 })],
    ['does not start', failing({ name: 'Runtime.ImportModuleError', message: 'No module' })],
    ['replies in another shape', () => ({ statusCode: 200 })],
    ['returns rows that cannot be matched', () => ({ rows: [{ length: 1 }, { length: 2 }] })],
  ])('blames no row when the function %s', async (_, handler) => {
    // The SDK waits a random share of several seconds between its tries.
    const random = vi.spyOn(Math, 'random').mockReturnValue(0);
    onTestFinished(() => random.mockRestore());
    await serveFunction(handler);
    await expect(call([{ text: 'a' }, { text: 'b' }])).rejects.toThrow(ServiceError);
  });
});
