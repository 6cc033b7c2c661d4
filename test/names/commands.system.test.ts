import { expect, onTestFinished, test } from 'vitest';
import { loadServedModels } from '../../cli/server/models.ts';
import { modelRoutes } from '../../cli/server/routes.ts';
import { listen } from '../../cli/server/server.ts';
import { loadConfig } from '../../project/config.ts';
import { jsonLines, parseJsonLines } from '../support/articles.ts';
import { createProject } from '../support/project.ts';
import { FERRY, FERRY_NAMES, NO_NAMES } from './articles.ts';

const ROWS = [FERRY, { title: 'It rained all day' }, { title: 'It rained all day in Kenya' }];
const NAMES = [FERRY_NAMES, NO_NAMES, { ...NO_NAMES, places: ['Kenya'] }];

test('a file job writes the lists, and its summary and report show the commonest names', async () => {
  const job = (format) => ({ source: { path: 'in.jsonl' }, steps: ['entities'], dest: { path: format, format } });
  const count = (path) => ({ source: { path }, aggregate: { by: { countBy: 'places' } } });
  const project = createProject({
    files: { 'in.jsonl': jsonLines(ROWS) },
    config: { jobs: { lines: job('jsonl'), columns: job('parquet'), count: count('parquet') } },
  });
  const run = await project.pressrun(['run', 'lines', 'columns']);
  expect(run.stdout, run.stderr).toMatch(/Commonest places\n\s+Kenya\s+2\n\s+Mombasa\s+1/);
  expect(parseJsonLines(project.read('jsonl/part-00000.jsonl'))).toMatchObject(NAMES);

  await project.pressrun(['runs', 'last', '--html', 'report.html']);
  expect(project.read('report.html')).toMatch(/Commonest people.*Daniel Mwangi/s);
  const counted = await project.pressrun(['run', 'count', '--json']);
  expect(JSON.parse(counted.stdout).aggregates).toEqual({ by: { Kenya: 2, Mombasa: 1 } });
});

test('eval measures the step, and names a row without its lists', async () => {
  const labelled = ROWS.map((row, index) => ({
    ...row,
    ...NAMES[index],
    ...(index === 1 && { places: ['Atlantis'] }),
  }));
  const project = createProject({ files: { 'names.jsonl': jsonLines(labelled), 'bare.jsonl': jsonLines(ROWS) } });
  const measured = await project.pressrun(['eval', 'names.jsonl', '--step', 'entities', '--json']);
  expect(JSON.parse(measured.stdout)).toMatchObject({
    rows: 3,
    names: 8,
    precision: 1,
    kinds: { places: { recall: 0.75 } },
  });
  expect(await project.pressrun(['eval', 'bare.jsonl', '--step', 'entities'])).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/bare.jsonl, line 1.*"people" must be a list/),
  });
});

test('serve gives the names', async () => {
  const { server, url } = await listen(modelRoutes(await loadServedModels(loadConfig())), {
    host: '127.0.0.1',
    port: 0,
  });
  onTestFinished(() => server.close().closeAllConnections());
  const instances = ROWS.map((row) => Object.values(row).join('\n'));
  const reply = await fetch(`${url}/entities/invocations`, { method: 'POST', body: JSON.stringify({ instances }) });
  expect(await reply.json()).toEqual({ predictions: NAMES });
});
