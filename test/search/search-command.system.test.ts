import { execFile } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { promisify } from 'node:util';
import { expect, it } from 'vitest';
import { packagePath } from '../../installation/paths.ts';
import { jsonLines, parseJsonLines } from '../support/articles.ts';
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

  const missing = await pressrun(['search', 'cup final', '--job', 'news', '--topic', 'business']);
  expect(missing.stderr).toBe('');
  await database.sql("INSERT INTO newsarticle (title, published_at) VALUES ('Cup final replayed', '2024-03-04')");
  expect((await pressrun(['search', 'cup final'])).stderr).toBe(
    "1 article not shown contains these very words. To list them, use --mentions 'cup final'.\n",
  );
  expect((await pressrun(['search', '--mentions', 'cup final'])).stdout).toMatch(
    /^ +- {2}Cup final.*id 3 · 2024-03-04\n/s,
  );
  await database.sql("UPDATE newsarticle SET topic = 'Sports', sentiment = 'positive' WHERE id = 3");
  expect((await pressrun(['stats', '--by', 'topic'])).stdout.split('\n')).toEqual([
    '  topic     articles  █ negative  ▒ neutral  ░ positive',
    `  Sports           2           0          0           1  ${'░'.repeat(15)}${'·'.repeat(15)}`,
    `  Business         1           0          0           0  ${'·'.repeat(15)}`,
    '',
  ]);
  expect(await pressrun(['stats', '--since', 'March'])).toMatchObject({ code: 2, stdout: '' });
});

it('a program gets the lines of the commands, loads the model once, and ends by itself', async () => {
  const project = createProject({
    files: { 'in.jsonl': jsonLines([{ title: 'Rates are cut', source: 'Post' }, { title: 'A cup is won' }]) },
    config: { jobs: { news: { source: { table: 'newsarticle' }, steps: ['embedding'] } } },
  });
  await project.pressrun(['import', 'in.jsonl']);
  await project.pressrun(['run', '--concurrency', '1']);
  project.write(
    'program.mjs',
    `import { createRequire } from 'node:module';
    import { search, stats } from ${JSON.stringify(packagePath('dist/run.js'))};
    const { InferenceSession } = createRequire(${JSON.stringify(packagePath('package.json'))})('onnxruntime-node');
    const create = InferenceSession.create;
    let loads = 0;
    InferenceSession.create = (...args) => (loads++, create(...args));
    const groups = await stats({ by: 'source' });
    await search({ mentions: 'cup' });
    const loadsToList = loads;
    await search({ text: 'football' });
    const loadsAtFirst = loads;
    const hits = await search({ text: 'interest', limit: 1 });
    console.log(JSON.stringify({ groups, hits, loads: [loadsToList, loadsAtFirst > 0, loads - loadsAtFirst] }));`,
  );
  const { stdout } = await promisify(execFile)(process.execPath, ['program.mjs'], { cwd: project.folder });
  expect(readdirSync(project.path('.pressrun/lock'))).toEqual([]);
  expect(JSON.parse(stdout)).toEqual({
    groups: parseJsonLines((await project.pressrun(['stats', '--by', 'source', '--json'])).stdout),
    hits: [(await project.pressrun(['search', 'interest', '--limit', '1', '--json'])).json],
    loads: [0, true, 0],
  });
});
