import { existsSync } from 'node:fs';
import { expect, test, vi } from 'vitest';
import { runJob } from '../../runtime/run-job.ts';
import { parseJsonLines } from '../support/articles.ts';
import { labelMachine } from '../support/label-machine.ts';

test('Ctrl-C releases the claims, records the run and leaves no process behind', async () => {
  const { project, machine } = await labelMachine(3, {
    contents: { 2: 'SPIN' },
    job: { batchSize: 1, concurrency: 1 },
  });
  const { child, done } = project.start(['run', '--json']);
  await vi.waitFor(() => expect(project.inferred()).toEqual([1]), { timeout: 200_000 });
  process.kill(-child.pid, 'SIGINT');

  const { code, json, stdout } = await done;
  expect(stdout.trim().split('\n')).toHaveLength(1);
  expect([code, json.status, json.error.name]).toEqual([1, 'failed', 'Aborted']);
  expect(() => process.kill(-child.pid, 0)).toThrow(/ESRCH/);
  expect(await machine.status()).toMatchObject({ claimed: 0, pending: 3 });
  expect(await machine.work.list('')).toEqual([]);
});

test('--dry-run shows the plan and writes nothing', async () => {
  const { project, sql } = await labelMachine(45, { job: { batchSize: 10 } });
  const { json } = await project.pressrun(['run', '--dry-run', '--json', '--limit', '30', '--concurrency', '1']);
  expect(json).toMatchObject({ job: 'news', rows: 30, batches: 3, steps: [{ use: './label.js' }] });
  expect(json.estimatedCost).toBeGreaterThan(0);
  expect(await sql("SELECT FROM pg_namespace WHERE nspname = 'pressrun'")).toEqual([]);
  expect(existsSync(project.path('.pressrun'))).toBe(false);
});

test("a row's text cannot steer the terminal, and a failed row makes the exit code 1", async () => {
  const setUp = "UPDATE newsarticle SET title = E'\\x1b[2J\\u009b31m\\u202eHostile\\r' WHERE id = 1";
  const { project } = await labelMachine(3, { setUp, contents: { 3: 'THROW' } });
  const run = await project.pressrun(['run']);
  expect(run).toMatchObject({
    code: 1,
    stdout: expect.stringContaining('Hostile'),
    stderr: expect.stringContaining('1 row of news failed'),
  });
  const { stdout } = await project.pressrun(['export']);
  expect(run.stdout + run.stderr + stdout).not.toMatch(/[^\P{Cc}\n]/u);
  expect(parseJsonLines(stdout)[0]).toMatchObject({
    id: 1,
    title: '\x1b[2J\u009b31m\u202eHostile\r',
    embedding: [17, 0.5],
  });
});

test('export gives every row in order across pages, and stops quietly at a closed pipe', async () => {
  const { project } = await labelMachine(2500);
  const ids = parseJsonLines((await project.pressrun(['export'])).stdout).map(({ id }) => id);
  expect(ids).toEqual(Array.from({ length: 2500 }, (_, index) => index + 1));

  const { child, done } = project.start(['export']);
  child.stdout.once('data', () => child.stdout.destroy());
  expect(await done).toMatchObject({ code: 0, stderr: '' });
});

test('runJob runs a job from a program', async () => {
  const { project, url } = await labelMachine(3);
  vi.stubEnv('DATABASE_URL', url);
  vi.stubEnv('PRESSRUN_HOME', project.path('.pressrun'));
  vi.stubEnv('STEP_LOG', project.path('step.log'));
  const result = await runJob('news', { config: project.path('pressrun.yaml'), limit: 2 }).finally(vi.unstubAllEnvs);
  expect(result).toMatchObject({ job: 'news', status: 'succeeded', processed: 2 });
});
