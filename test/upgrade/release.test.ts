// The folders 0.1 and 0.2 hold what those releases made of their pressrun.yaml, on invented articles: a head, a dump of
// the database, the run history and a file job's output. Nothing in them may be edited. The head of 0.1 is one that it
// trained. `train` never writes version 2, so that of 0.2 is its sentiment head, which it wrote without the word model.
import { cpSync, readdirSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { parseJsonLines } from '../support/articles.ts';
import { createDatabase } from '../support/database.ts';
import { openMachine } from '../support/machine.ts';
import { createProject } from '../support/project.ts';

function releasedProject(release) {
  const project = createProject();
  cpSync(`${import.meta.dirname}/${release}`, project.folder, { recursive: true });
  cpSync(project.path('history'), project.path('.pressrun/history'), { recursive: true });
  return project;
}

describe.for([
  { release: '0.1', stale: 2 },
  { release: '0.2', stale: 0 },
])('pressrun $release', ({ release, stale }) => {
  test('its database opens whole, and only the labels of models that have changed are stale', async () => {
    const project = releasedProject(release);
    const { url, sql } = await createDatabase();
    await sql(project.read('database.sql'));
    const machine = await openMachine(project, url);
    const kept = () => sql('SELECT desk, embedding FROM newsarticle WHERE id <= 2 ORDER BY id');
    const before = await kept();
    const reasons = { skipped: [{ keys: ['4'] }], failed: [{ keys: ['3'], reason: expect.stringContaining('check') }] };
    expect(await machine.status()).toMatchObject({ done: 2, pending: 0, stale, reasons });

    await sql("INSERT INTO newsarticle (title) VALUES ('The keeper saved a penalty')");
    expect(await machine.run({ input: { job: 'news' } })).toMatchObject({ status: 'succeeded', processed: 1 });
    const refresh = await machine.run({ input: { job: 'news', refresh: true } });
    expect(refresh).toMatchObject({ status: 'succeeded', processed: stale });
    expect(refresh.labels.desk ?? {}).toEqual({});

    expect(await kept()).toEqual(before);
    expect(await machine.status()).toMatchObject({ done: 3, pending: 0, stale: 0, reasons });
  });

  test('its head answers as it did, and its output is replaced', async () => {
    const project = releasedProject(release);
    const parts = () => readdirSync(project.path('out')).filter((name) => name.startsWith('part-'));
    const rows = () => parts().flatMap((name) => parseJsonLines(project.read(`out/${name}`)));
    const before = rows();
    project.configure(project.read('pressrun.yaml').replace('partitions: 2', 'partitions: 1'));

    const run = await (await openMachine(project, '')).run({ input: { job: 'files' } });

    expect(run).toMatchObject({ status: 'succeeded', processed: 3 });
    expect(parts()).toHaveLength(1);
    expect(rows()).toEqual(before.map((row) => ({ ...row, desk_score: expect.closeTo(row.desk_score, 1) })));
  });

  test('its history is listed and reported', async () => {
    const project = releasedProject(release);
    const runs = parseJsonLines((await project.pressrun(['runs', '--json'])).stdout);
    expect(runs).toMatchObject([
      { job: 'files', processed: 3 },
      { job: 'news', status: 'partial', processed: 2, skipped: 1, failed: 1, waves: 3 },
    ]);
    await project.pressrun(['runs', runs[1].runId, '--html', 'report.html']);
    expect(project.read('report.html')).toContain('newsarticle_check');
  });
});
