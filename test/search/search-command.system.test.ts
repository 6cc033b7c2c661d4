import { expect, it } from 'vitest';
import { parseJsonLines } from '../support/articles.ts';
import { createNewsDatabase } from '../support/database.ts';
import { createProject } from '../support/project.ts';

it('finds articles by meaning, in the chunk table unless told otherwise, and within a topic', async () => {
  const database = await createNewsDatabase([
    { title: 'A striker scores twice', content: 'The home side won the cup final.' },
    { title: 'The central bank \x1b[31mlowers interest', content: 'Borrowing will be cheaper from May.' },
  ]);
  await database.sql("UPDATE newsarticle SET topic = (ARRAY['Sports', 'Business'])[id]");
  const source = { table: 'newsarticle' };
  const parts = { source, steps: ['split', 'embedding'] };
  const { pressrun } = createProject({ database, config: { jobs: { news: { source, steps: ['embedding'] }, parts } } });
  await pressrun(['run', '--concurrency', '1']);

  const { stdout } = await pressrun(['search', 'rate cuts']);
  expect(stdout).toMatch(/^ 0\.\d{3} {2}The central bank.*id 2 · part 1 · Business.*A striker/s);
  expect(stdout).not.toContain('\x1b');
  const filtered = await pressrun(['search', 'rate cuts', '--topic', 'sports', '--job', 'news', '--json']);
  expect(parseJsonLines(filtered.stdout)).toMatchObject([{ id: '1', topic: 'Sports', part: null }]);
});
