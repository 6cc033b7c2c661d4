import { parquetWriteBuffer } from 'hyparquet-writer';
import { expect, it } from 'vitest';
import { previewFiles } from '../../functions/files/preview.ts';
import { jsonLines } from '../support/articles.ts';
import { createFileJob, numbered } from '../support/file-job.ts';

// A few long rows end batches early.
const rows = numbered(9000).map((row) => (row.id > 700 && row.id < 712 ? { ...row, text: 'x'.repeat(900_000) } : row));
const files = { 'in.jsonl': jsonLines(rows), 'same.js': 'export default { run: (rows) => rows };' };

it.each([
  [1, undefined],
  [16, undefined],
  [2, 2600],
])('plans the batches that a run makes with %i executors and a limit of %s', async (concurrency, limit) => {
  const job = createFileJob({ source: { path: 'in.jsonl' } }, files);
  for (const changes of [{}, { batchSize: 700 }, { steps: ['./same.js'] }]) {
    const { batches } = await previewFiles(job.plan(changes).job, concurrency, limit);
    expect((await job.run({ changes, concurrency, limit })).batches).toHaveLength(batches);
  }
});

it('knows the rows of a Parquet file that it reads only the start of', async () => {
  const data = Array.from({ length: 500 }, (_, index) => String(index % 10).repeat(100_000));
  const parquet = Buffer.from(parquetWriteBuffer({ columnData: [{ name: 'text', data }] }));
  const job = createFileJob({ source: { path: 'in.parquet' } }, { 'in.parquet': parquet });
  expect(await previewFiles(job.plan().job)).toMatchObject({ rows: 500, exact: false });
});
