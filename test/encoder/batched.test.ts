import { expect, it } from 'vitest';
import { batched } from '../../functions/inference/batched.ts';

function recording() {
  const batches = [];
  const run = batched(async (texts) => {
    batches.push(texts);
    if (texts.includes('bad')) throw new Error('No.');
    return texts.map((text) => text.toUpperCase());
  });
  return { batches, run };
}

it('runs together only texts of one length, and long texts alone', async () => {
  const { batches, run } = recording();
  const requests = Object.entries({ a: 9, b: 12, c: 9, d: 256, e: 256 });
  expect(await Promise.all(requests.map(([text, tokens]) => run(text, tokens)))).toEqual([...'ABCDE']);
  expect(await run('f', 9)).toBe('F');
  expect(batches).toEqual([['a', 'c'], ['b'], ['d'], ['e'], ['f']]);
});

it('lets a text that fails fail alone', async () => {
  const { run } = recording();
  const outcomes = await Promise.allSettled(['a', 'bad', 'c'].map((text) => run(text, 9)));
  expect(outcomes.map(({ value, reason }) => value ?? reason.message)).toEqual(['A', 'No.', 'C']);
});
