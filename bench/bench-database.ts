import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import sql, { raw } from 'sql-template-tag';
import { z } from 'zod';
import { runSummarySchema } from '../functions/history/records.ts';
import { type Database, withDatabase } from '../functions/postgres/connection.ts';
import { startPostgres } from '../test/support/postgres-server.ts';
import type { CorpusArticle } from './corpus.ts';
import { measurePressrun } from './measure.ts';

const summarySchema = runSummarySchema.pick({
  processed: true,
  skipped: true,
  seconds: true,
  stages: true,
  executorSeconds: true,
});

export type Bench = Parameters<Parameters<typeof withBench>[0]>[0];

/** A folder to run the command in, and a native Postgres with its default, durable settings. */
export async function withBench(
  work: (bench: {
    folder: string;
    url: string;
    db: Database;
    /** Leaves only an empty default table. */
    reset(): Promise<void>;
    run(...args: string[]): ReturnType<typeof measureRun>;
  }) => Promise<void>,
): Promise<void> {
  const postgres = await startPostgres([]);
  const folder = mkdtempSync(join(tmpdir(), 'pressrun-bench-'));
  const env = { DATABASE_URL: postgres.url };
  const run = (...args: string[]) => measureRun(folder, env, args);
  try {
    await withDatabase(env, async (db) => {
      async function reset(): Promise<void> {
        await db.script('DROP SCHEMA IF EXISTS pressrun CASCADE; DROP TABLE IF EXISTS newsarticle');
        await run();
      }
      await work({ folder, url: postgres.url, db, reset, run });
    });
  } finally {
    await postgres.remove();
    rmSync(folder, { recursive: true, force: true });
  }
}

export async function measureRun(cwd: string, env: NodeJS.ProcessEnv, args: string[] = []) {
  const measurement = await measurePressrun(['run', '--json', ...args], { cwd, env });
  const lines = measurement.stdout
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  const summaries = z.tuple([summarySchema], summarySchema).parse(lines);
  return { ...measurement, summary: summaries[0], summaries };
}

export async function insertArticles(db: Database, articles: CorpusArticle[]): Promise<void> {
  await db.query(sql`
    INSERT INTO newsarticle (title, content, url)
    SELECT left(title, 500), content, '' FROM json_to_recordset(${JSON.stringify(articles)}) AS new (title text, content text)`);
}

/** A row's text is this many words of 32 letters: a summary's worth, or an article's 4 KB. */
const WORDS = { short: 8, article: 124 };

export type TextSize = keyof typeof WORDS;

/** Fills the table with text that does not compress, and leaves no checkpoint due. */
export async function insertRandomText(db: Database, rows: number, size: TextSize): Promise<void> {
  await db.query(sql`
    INSERT INTO newsarticle (title, content, url)
    SELECT 'Report ' || n, (SELECT string_agg(md5(n || '.' || word), ' ') FROM generate_series(1, ${WORDS[size]}::integer) word), ''
    FROM generate_series(1, ${rows}::integer) n`);
  await db.script('CHECKPOINT');
}

/** A figure is worth nothing unless the work was done. */
export async function expectFilled(db: Database, rows: number, table = 'newsarticle'): Promise<void> {
  const [filled] = await db.query(sql`
    SELECT count(*)::integer FROM ${raw(table)} WHERE topic IS NOT NULL AND sentiment IS NOT NULL AND embedding IS NOT NULL`);
  z.object({ count: z.literal(rows) }).parse(filled);
}
