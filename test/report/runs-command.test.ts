import { expect, it } from 'vitest';
import { openHistory } from '../../functions/history/history.ts';
import { folderStore } from '../../functions/store/folder-store.ts';
import { parseJsonLines } from '../support/articles.ts';
import { createProject } from '../support/project.ts';
import { aRun, aTroubledRun } from './runs.ts';

const OLDER = '20260228-120000-aaaaaa-01';

async function projectWithRuns() {
  const project = createProject();
  const history = openHistory(folderStore(project.path('.pressrun/history')));
  for (const { run, waves } of [aRun({ runId: OLDER }), aTroubledRun('red\x1b[31m\x9b')]) {
    await history.saveSummary(run);
    for (const wave of waves) await history.saveWave(run.runId, wave);
  }
  return project;
}

it('lists runs newest first, past a damaged record', async () => {
  const project = await projectWithRuns();
  project.write('.pressrun/history/runs/20270101-000000-bbbbbb-01.summary.json', '{');
  const { stdout, stderr } = await project.pressrun(['runs', '--json']);
  expect(parseJsonLines(stdout).map(({ status }) => status)).toEqual(['failed', 'succeeded']);
  expect(stderr).toContain('damaged');
});

it('shows the last run in detail, with no control character', async () => {
  const { code, stdout } = await (await projectWithRuns()).pressrun(['runs', 'last']);
  expect(code).toBe(0);
  for (const part of [
    '2 waves, 5 batches on 3 executors, 1 retry',
    'Fallbacks',
    'batch 5, 7 rows',
    'Reduce',
    'cost on AWS: $0.0',
  ]) {
    expect(stdout).toContain(part);
  }
  expect(stdout.replaceAll('\n', '')).not.toMatch(/\p{Cc}/u);
});

it('writes the page of the run that is named, and refuses an id that no run has', async () => {
  const { pressrun, read } = await projectWithRuns();
  const { json } = await pressrun(['runs', OLDER, '--html', 'out/run.html', '--json']);
  expect(json).toMatchObject({ runId: OLDER, processed: 400, executors: 2 });
  expect(read('out/run.html')).toContain(OLDER);
  expect(await pressrun(['runs', '../x'])).toMatchObject({ code: 2, stderr: expect.stringContaining('no run "../x"') });
});
