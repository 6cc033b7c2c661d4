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

it('runs together only texts of one length, and very long texts alone', async () => {
  const { batches, run } = recording();
  const requests = Object.entries({ a: 9, b: 12, c: 9, d: 256, e: 256, f: 400, g: 400 });
  expect(await Promise.all(requests.map(([text, tokens]) => run(text, tokens)))).toEqual([...'ABCDEFG']);
  expect(await run('h', 9)).toBe('H');
  expect(batches).toEqual([['a', 'c'], ['b'], ['d', 'e'], ['f'], ['g'], ['h']]);
});

it('lets a text that fails fail alone', async () => {
  const { run } = recording();
  const outcomes = await Promise.allSettled(['a', 'bad', 'c'].map((text) => run(text, 9)));
  expect(outcomes.map(({ value, reason }) => value ?? reason.message)).toEqual(['A', 'No.', 'C']);
});
