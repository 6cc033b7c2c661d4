import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import sql from 'sql-template-tag';
import { z } from 'zod';
import type { Database } from '../functions/postgres/connection.ts';
import { search, stats } from '../runtime/search-and-stats.ts';
import { withBench } from './bench-database.ts';
import { measurePressrun, median } from './measure.ts';

const SENTENCES = 100_000;
const ROUNDS = 7;
/** Each of its words is in about one article in fifty, so the index gives more rows than have the phrase. */
const PHRASE = 'w1000 w1100';
const PHRASE_EVERY = 5000;
const NAME = 'Harbour Trust';
const NAME_EVERY = 1000;
const MONTH = { since: '2025-03-01', until: '2025-03-31' };

/** The filters and counts on a large table that has the indexes which `status` recommends. */
export function queryBench(rows: number): Promise<void> {
  return withBench(async ({ folder, url, db, reset }) => {
    const config = join(folder, 'pressrun.yaml');
    writeFileSync(config, JSON.stringify({ jobs: { news: { source: { table: 'newsarticle' } } } }));
    const command = (...args: string[]) => measurePressrun(args, { cwd: folder, env: { DATABASE_URL: url } });
    await reset();
    await insertNews(db, rows);

    const status = z
      .object({ warnings: z.array(z.string()) })
      .parse(JSON.parse((await command('status', '--json')).stdout));
    await db.script(`SET maintenance_work_mem = '1GB'`);
    for (const warning of status.warnings) {
      const [, purpose, statement] = /^Search and stats .* for (\S+)\..*(CREATE INDEX.*)/.exec(warning) ?? [];
      if (statement)
        console.log(
          `index for ${purpose}: built in ${((await timed(() => db.script(statement))) / 1000).toFixed(0)} s`,
        );
    }
    await db.script('VACUUM ANALYZE newsarticle');
    await db.script('CHECKPOINT');

    // A figure is worth nothing unless the answer is right, so plain SQL counts the same rows.
    const [expected] = await db.query<{ phrase: number; name: number; month: number }>(sql`
      SELECT count(*) FILTER (WHERE content LIKE ${`% ${PHRASE} %`})::integer AS phrase,
        count(*) FILTER (WHERE ${NAME} = ANY (organizations))::integer AS name,
        count(*) FILTER (WHERE published_at::date BETWEEN ${MONTH.since} AND ${MONTH.until})::integer AS month
      FROM newsarticle`);
    const queries = [
      ['a rare phrase', 'search', { mentions: PHRASE }, expected?.phrase],
      ['a name', 'search', { name: NAME }, expected?.name],
      ["a month's counts by day", 'stats', { ...MONTH, by: 'day' }, expected?.month],
    ] as const;

    const earlierUrl = process.env.DATABASE_URL;
    process.env.DATABASE_URL = url;
    for (const [label, name, query, matching] of queries) {
      const times: number[] = [];
      const ask = name === 'search' ? search : stats;
      while (times.length < ROUNDS) times.push(await timed(() => ask({ ...query, config })));
      const found = (await stats({ ...query, config })).reduce((sum, { articles }) => sum + articles, 0);
      if (found !== matching) throw new Error(`${label}: found ${found} articles, and not ${matching}.`);
      const { seconds } = await command(
        name,
        ...Object.entries(query).flatMap(([flag, value]) => [`--${flag}`, value]),
      );
      console.log(
        `${label}, ${found} of ${rows} articles: ${median(times).toFixed(0)} ms from a program ` +
          `(the first call ${times[0]?.toFixed(0)} ms), and ${(seconds * 1000).toFixed(0)} ms as a whole command`,
      );
    }
    process.env.DATABASE_URL = earlierUrl ?? '';
  });
}

async function timed(work: () => Promise<unknown>): Promise<number> {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

/** Articles of 240 words over two years. Words and names follow Zipf's law, and the seed makes them the same each time. */
async function insertNews(db: Database, rows: number): Promise<void> {
  const zipf = (count: number) => `floor(${count} ^ random())::integer`;
  const names = (kind: string, count: number) => `'${kind} ' || ${zipf(count)}, '${kind} ' || ${zipf(count)}`;
  await db.script(`
    SELECT setseed(0.5);
    ALTER TABLE newsarticle ADD IF NOT EXISTS people text[], ADD IF NOT EXISTS organizations text[], ADD IF NOT EXISTS places text[];
    CREATE TEMPORARY TABLE sentences (n integer PRIMARY KEY, words text);
    INSERT INTO sentences SELECT n, string_agg('w' || ${zipf(50_000)}, ' ') || ' .'
      FROM generate_series(0, ${SENTENCES - 1}) n, generate_series(1, 20) word GROUP BY n;
    ANALYZE sentences;
    INSERT INTO newsarticle (title, content, url, source, published_at, topic, sentiment, people, organizations, places)
    SELECT 'Report ' || article,
      (SELECT string_agg(' ' || words, '') FROM sentences
       WHERE n = ANY (ARRAY(SELECT abs(hashint4(article * 12 + place) % ${SENTENCES}) FROM generate_series(0, 11) place)))
        || CASE WHEN article % ${PHRASE_EVERY} = 0 THEN ' ${PHRASE} .' ELSE '' END,
      '', 'Outlet ' || ${zipf(200)}, timestamp '2024-01-01' + interval '730 days' * article / ${rows},
      'Topic ' || ${zipf(9)}, (ARRAY['negative', 'neutral', 'positive'])[${zipf(4)}], ARRAY[${names('Person', 200_000)}],
      ARRAY[${names('Firm', 50_000)}] || CASE WHEN article % ${NAME_EVERY} = 0 THEN ARRAY['${NAME}'] END, ARRAY[${names('Town', 5000)}]
    FROM generate_series(1, ${rows}) article;
    ANALYZE newsarticle`);
}
