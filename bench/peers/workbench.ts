import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { availableParallelism, tmpdir } from 'node:os';
import { join } from 'node:path';
import { z } from 'zod';
import { pythonEnvironment } from '../../installation/python-environment.ts';
import { compileEncoder } from '../../models/encoder/compile.ts';
import { offlineEnvironment } from '../../test/support/environment.ts';
import { startPgvector } from '../../test/support/postgres-server.ts';
import { writeReferenceModel } from '../../test/support/reference-model.ts';
import type { CorpusArticle } from '../corpus.ts';

const SAMPLE_SIZE = 50;

const preparedSchema = z.object({ vectors: z.array(z.array(z.number())), hasBf16: z.boolean() });

/** The path of one of the peers' Python files. */
export const pythonFile = (name: string) => join(import.meta.dirname, 'python', name);

export type Workbench = Awaited<ReturnType<typeof openWorkbench>>;

/** Makes, off the clock, all that the contenders share: Python, the model in each form, and the database. */
export async function openWorkbench(dataFolder: string, corpus: CorpusArticle[], textsPerThread: number) {
  const python = pythonEnvironment(pythonFile('requirements.txt'));
  const cores = availableParallelism();
  // The name is short because Ray keeps Unix sockets under it.
  const folder = mkdtempSync(join(tmpdir(), 'peers-'));
  process.on('exit', () => rmSync(folder, { recursive: true, force: true }));
  writeReferenceModel(join(folder, 'model'));
  compileEncoder({ precision: 'fp32' });
  const env = {
    ...process.env,
    ...offlineEnvironment,
    ...python.env,
    // For the workers of Spark and Ray.
    PYTHONPATH: pythonFile(''),
    BENCH_CORES: String(cores),
    BENCH_FOLDER: folder,
    BENCH_TEXTS_PER_THREAD: String(textsPerThread),
    BENCH_INT8_ENCODER: compileEncoder({ precision: 'int8' }),
  };

  const stride = Math.ceil(corpus.length / SAMPLE_SIZE);
  const sample = corpus.filter((_, position) => position % stride === 0);
  writeFileSync(join(folder, 'sample.json'), JSON.stringify(sample.map(({ title, content }) => `${title} ${content}`)));
  const runScript = (name: string) =>
    execFileSync(python.program('python'), [pythonFile(name), dataFolder], {
      env: { ...env, BENCH_ENCODER: 'fp32' },
      stdio: 'pipe',
    });
  const { vectors, hasBf16 } = preparedSchema.parse(JSON.parse(runScript('prepare.py').toString()));
  runScript('quantize.py');

  // With Postgres's own settings, so that a commit is durable.
  const postgres = await startPgvector([]);
  return {
    cores,
    folder,
    hasBf16,
    python: python.program('python'),
    env: { ...env, DATABASE_URL: postgres.url },
    references: vectors.map((vector, index) => ({ id: index * stride + 1, vector })),
    close: postgres.remove,
  };
}
