import { expect, test } from 'vitest';
import { labelMachine } from '../support/label-machine.ts';
import { serveFunction } from '../support/lambda-server.ts';

test('clean, language and lambda fill a table, which keeps its own text', async () => {
  await serveFunction(({ rows }) => {
    if (rows.some(({ content }) => content.includes('refuse'))) throw new TypeError('will not');
    return { rows: rows.map(({ _row, content }) => ({ _row, summary: content, region: 'not declared' })) };
  });
  const contents = {
    1: '<p>The harbour opened again after the storm &amp; the ferries are running.</p><script>track()</script>',
    2: '<p>Le port a rouvert après la tempête et les bateaux ont repris leur service ce matin.</p>',
    3: 'The function will refuse this report about the weather in the north.',
    4: 'The library has a summary of its own for this report about the new school.',
  };
  const steps = [
    'clean',
    { use: 'language', keep: 'en' },
    { use: 'lambda', function: 'summarise', reads: ['content'], writes: ['summary'] },
  ];
  const { machine, sql } = await labelMachine(4, {
    contents,
    job: { steps },
    setUp: "UPDATE newsarticle SET title = '', summary = CASE WHEN id = 4 THEN 'Theirs' END",
  });

  expect(await machine.run()).toMatchObject({ status: 'partial', processed: 2, skipped: 1, failed: 1 });
  const rows = await sql('SELECT content, language, summary, region FROM newsarticle ORDER BY id');
  expect(rows.map(({ content }) => content)).toEqual(Object.values(contents));
  expect(rows.map(({ language, summary, region }) => [language, summary, region])).toEqual([
    ['en', 'The harbour opened again after the storm & the ferries are running.', null],
    [null, null, null],
    [null, null, null],
    ['en', 'Theirs', null],
  ]);
});

test("a part in a chunk table gets a label of its own, though a step has read the article's", async () => {
  const { machine, sql } = await labelMachine(1, {
    contents: { 1: 'The striker scored twice in the cup final.\n\nShares fell as the bank reported a heavy loss.' },
    job: { steps: ['split', { use: 'filter', column: 'topic', equals: 'Health' }, 'topic'], dest: { table: 'parts' } },
    setUp: "UPDATE newsarticle SET title = '', topic = 'Health'",
  });

  await machine.run();
  expect(await sql('SELECT topic FROM parts ORDER BY part')).toEqual([{ topic: 'Sports' }, { topic: 'Business' }]);
  expect(await sql('SELECT topic FROM newsarticle')).toEqual([{ topic: 'Health' }]);
});
