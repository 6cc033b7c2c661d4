import { utimesSync } from 'node:fs';
import fc from 'fast-check';
import { describe, expect, it, vi } from 'vitest';
import { closeStaging, commit } from '../../functions/files/write/commit.ts';
import { checkOccupants, filesOf, markersAmong, stagingFolder } from '../../functions/files/write/output-names.ts';
import { openStore } from '../../functions/store/store.ts';
import { jsonLines } from '../support/articles.ts';
import { createFileJob, numbered } from '../support/file-job.ts';
import { temporaryFolder } from '../support/project.ts';
import { seeded } from '../support/properties.ts';
import { startS3 } from '../support/s3-server.ts';

/** Stages a run's parts, each of which holds the run's id, and gives the function that commits them. */
async function stage(folder, runId, parts, mode = 'errorifexists') {
  const marker = { runId, parts, extension: 'jsonl', rejects: false };
  for (const name of filesOf(marker)) await folder.put(stagingFolder(runId) + name, runId);
  const check = (names) => checkOccupants({ path: 'out', mode, format: 'jsonl' }, names);
  return (store = folder) => commit(store, { path: 'out', marker, complete: true, check, shortOfTime: () => false });
}

async function expectOutputOf(folder, runId, parts) {
  const names = filesOf({ parts, extension: 'jsonl' });
  expect(await folder.list('')).toEqual(['_SUCCESS', `_pressrun-${runId}.wrote-${parts}-jsonl`, ...names]);
  for (const name of names) expect(String(await folder.get(name))).toBe(runId);
}

/** The store, with `before` awaited ahead of each of its operations. */
const interrupted = (folder, before) =>
  Object.fromEntries(
    Object.keys(folder).map((name) => [name, (...given) => before().then(() => folder[name](...given))]),
  );

async function race(folder, pauses) {
  const runs = ['a', 'b', 'c'];
  const commits = await Promise.all(runs.map((runId, index) => stage(folder, runId, index + 1)));
  const slowed = interrupted(folder, () => new Promise((resolve) => setTimeout(resolve, pauses.pop() ?? 0)));
  const ends = await Promise.allSettled(commits.map((each) => each(slowed)));
  for (const runId of runs) await closeStaging(folder, runId);
  expect(ends.map(({ value, reason }) => value ?? reason.name).sort()).toEqual(['ConfigError', 'ConfigError', 'done']);
  const winner = ends.findIndex(({ value }) => value);
  await expectOutputOf(folder, runs[winner], winner + 1);
}

describe('of runs that commit at once, one wins whole and the others are refused', () => {
  const pauses = fc.array(fc.constantFrom(0, 0, 3, 12), { minLength: 12, maxLength: 12 });

  it('on a disk', async () => {
    const property = fc.asyncProperty(pauses, async (each) => race(await openStore(temporaryFolder()), [...each]));
    await fc.assert(property, { ...seeded, numRuns: 25 });
  });

  it('on S3', async () => {
    vi.stubEnv('AWS_ENDPOINT_URL_S3', (await startS3('data')).endpoint);
    let races = 0;
    const property = fc.asyncProperty(pauses, async (each) => race(await openStore(`s3://data/${races++}`), [...each]));
    await fc.assert(property, { ...seeded, numRuns: 5 });
  });
});

it.each(['overwrite', 'errorifexists'])('%s refuses a run that another has overtaken', async (mode) => {
  const job = createFileJob(
    { source: { path: 'in.jsonl' }, dest: { path: 'out', mode } },
    { 'in.jsonl': jsonLines(numbered(3)) },
  );
  const execute = async ({ run }) => void (await Promise.all([job.run({ limit: 1 }), run()]));
  await expect(job.run({ execute })).rejects.toMatchObject({
    name: 'ConfigError',
    message: expect.stringMatching(/Run run2 wrote to .* during this run/),
  });
  expect(job.everything()).toEqual(['_SUCCESS', '_pressrun-run2.wrote-1-jsonl', 'part-00000.jsonl']);
  expect(job.rows()).toEqual(numbered(1));
});

describe('a run that dies at any step of its commit', () => {
  /** Calls `then` for each step, with a folder in which run b died there while replacing the output of run a. */
  async function atEachStep(then) {
    for (let allowed = 1, ended = false; !ended; allowed++) {
      const path = temporaryFolder();
      const folder = await openStore(path);
      await (await stage(folder, 'a', 3))();
      let steps = 0;
      const dying = interrupted(folder, () =>
        steps++ < allowed ? Promise.resolve() : Promise.reject(new Error('killed')),
      );
      ended = await (await stage(folder, 'b', 2, 'overwrite'))(dying).catch(() => false);
      if (!ended) await then(folder, path);
    }
  }

  it('leaves the earlier output or its own, whole, once it is released', async () => {
    const outputs = new Set();
    await atEachStep(async (folder) => {
      await closeStaging(folder, 'b');
      const [{ runId, parts }] = markersAmong(await folder.names(''));
      await expectOutputOf(folder, runId, parts);
      outputs.add(runId);
    });
    expect([...outputs]).toEqual(['a', 'b']);
  });

  it('holds the folder for 20 minutes and no longer, if it is never released', async () => {
    await atEachStep(async (folder, path) => {
      const next = await stage(folder, 'c', 1, 'overwrite');
      async function age(minutes) {
        const then = new Date(Date.now() - minutes * 60_000);
        for (const key of await folder.list(stagingFolder('b'))) utimesSync(`${path}/${key}`, then, then);
      }
      await age(19);
      await expect(next()).rejects.toThrow('Run b is writing to out');
      await age(21);
      await next();
      await expectOutputOf(folder, 'c', 1);
    });
  });
});
