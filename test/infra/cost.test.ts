import { readFileSync } from 'node:fs';
import { expect, it, onTestFinished, vi } from 'vitest';
import { ENCODER_SECONDS_PER_ROW, estimateCost, formatDollars, PRICES } from '../../cli/cost.ts';
import { dryRun, previewOfFiles } from '../../cli/dry-run.ts';
import { printJson } from '../../cli/output.ts';
import { describeRun } from '../../cli/report/run-detail.ts';
import { diskStorage } from '../../functions/store/disk-storage.ts';
import { packagePath } from '../../installation/paths.ts';
import { jsonLines } from '../support/articles.ts';
import { createFileJob, numbered } from '../support/file-job.ts';

vi.mock('../../cli/output.ts');

it('gives in the manual the cost of a million articles that a dry run gives', async () => {
  const job = { name: 'news', kind: 'table', source: { table: 'news' }, steps: [{ models: { usesEncoder: true } }] };
  const runtime = {
    manifest: async () => ({ jobs: [job], concurrency: 8 }),
    admin: async () => ({ rows: 1_000_000, warnings: [] }),
  };
  await dryRun(runtime, {}, true);
  const [[{ estimatedCost }]] = vi.mocked(printJson).mock.calls;

  const manual = readFileSync(packagePath('docs/deployment.md'), 'utf8');
  expect(manual).toContain(`A million articles: about ${formatDollars(estimatedCost)}`);
  expect(manual).toContain(`**${Math.round(ENCODER_SECONDS_PER_ROW * 1000)} ms an article**`);
});

it.each([
  ['a copy', {}],
  ['stored rows', { batchSize: 10 }],
])('prices the tasks, waves and requests that a file job makes for %s', async (_, settings) => {
  const dest = { path: 'out', partitions: 8 };
  const job = createFileJob(
    { source: { path: 'in.jsonl' }, dest, ...settings },
    { 'in.jsonl': jsonLines(numbered(200)) },
  );
  const { work } = await previewOfFiles(job.plan().job, undefined, 2);

  const asWrites = ['put', 'move', 'list', 'names', 'clear', 'sizeOf', 'versionOf'];
  const [writes, reads] = [asWrites, ['get', 'read']].map((names) => names.map((name) => vi.spyOn(diskStorage, name)));
  onTestFinished(() => void vi.restoreAllMocks());
  const { tasks, waves } = await job.run();
  const calls = (spies) => spies.reduce((sum, spy) => sum + spy.mock.calls.length, 0);
  const dollars = calls(writes) * PRICES.s3Write + calls(reads) * PRICES.s3Read;

  expect(work).toMatchObject({ batches: tasks.length, waves });
  const records = Array.from({ length: waves }, (_, wave) => ({ wave, batches: wave === 0 ? tasks : [] }));
  const { cost } = describeRun({ stages: { check: 0, partition: 0, map: 0, reduce: 0 } }, records);
  for (const { s3, stepFunctions } of [estimateCost(work), cost]) {
    expect(s3 / dollars).toBeGreaterThan(0.9);
    expect(s3 / dollars).toBeLessThan(1.4);
    expect(stepFunctions / PRICES.stateTransition).toBeCloseTo(3 * tasks.length + 18 * waves + 16);
  }
});
