import { readdirSync } from 'node:fs';
import { expect, test, vi } from 'vitest';
import { articles } from '../support/articles.ts';
import { createNewsDatabase } from '../support/database.ts';
import { createLabelProject } from '../support/machine.ts';

test('`runs last` shows the batch that is under way, with its executor and the rows that it has got through', async () => {
  // The first slice passes, and the second waits for a file.
  const step = `import { existsSync } from 'node:fs';
    import { setTimeout } from 'node:timers/promises';
    let slices = 0;
    export default { writes: ['topic'], async run(rows) {
      if (slices++ > 0) while (!existsSync('go')) await setTimeout(50);
      return rows.map((row) => ({ ...row, topic: 'World' })); } };`;
  const project = createLabelProject({ database: await createNewsDatabase(articles(33)), files: { 'label.js': step } });
  const running = project.start(['run', '--concurrency', '1']);
  await vi.waitFor(
    async () =>
      expect((await project.pressrun(['runs', 'last', '--json'])).json).toMatchObject({ done: 32, processed: 0 }),
    { timeout: 200_000, interval: 1000 },
  );
  expect((await project.pressrun(['runs', 'last'])).stdout).toMatch(
    /about 32 of 33 rows.*1 wave, 1 batch on 1 executor/s,
  );

  project.write('go', '');
  expect((await running.done).code).toBe(0);
  expect(readdirSync(project.path('.pressrun/history/heartbeats'))).toEqual([]);
});
