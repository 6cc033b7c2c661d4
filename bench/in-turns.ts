// Times several forms of the news job, each as a whole command from pending rows to committed ones. They take turns.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import sql from 'sql-template-tag';
import type { Database } from '../functions/postgres/connection.ts';
import { packagePath } from '../installation/paths.ts';
import { type Bench, insertArticles, withBench } from './bench-database.ts';
import { type CorpusArticle, readCorpus, readDataArticles } from './corpus.ts';
import { type Measurement, measure, median, orderOfRound, peaksByRole } from './measure.ts';

const SIZES = { headlines: 4000, articles: 500 };

export interface JobVariant {
  name: string;
  /** A built checkout of pressrun, if it is not this one. */
  root?: string;
  /** What its `pressrun.yaml` holds. */
  config?: object;
}

/** Prints each variant's rates, and its time over that of the first, on headlines and on articles. */
export function compareInTurns(dataFolder: string, variants: JobVariant[], rounds: number): Promise<void> {
  const corpora = {
    headlines: readDataArticles(dataFolder, 'news/headlines-train').slice(0, SIZES.headlines),
    articles: readCorpus(dataFolder).slice(0, SIZES.articles),
  };
  return withBench(async (bench) => {
    for (const [corpus, texts] of Object.entries(corpora)) {
      const results = variants.map((variant) => ({ variant, runs: [] as Measurement[] }));
      for (let round = 1; round <= rounds; round++) {
        for (const { variant, runs } of orderOfRound(results, round)) runs.push(await timeJob(bench, variant, texts));
      }
      for (const [index, { variant, runs }] of results.entries()) {
        const rates = runs.map(({ seconds }) => (texts.length / seconds).toFixed(1)).join(', ');
        const beside = index > 0 ? `; ${compare(runs, results[0]?.runs ?? [])}` : '';
        console.log(`${texts.length} ${corpus}, ${variant.name}: ${rates} a second${beside}; ${peaksByRole(...runs)}`);
      }
    }
  });
}

/** A run is compared with the first variant's run of the same round, when the machine was most likely as fast. */
function compare(runs: Measurement[], first: Measurement[]): string {
  const ratios = runs.map(({ seconds }, round) => seconds / (first[round]?.seconds ?? Number.NaN));
  const [middle, least, most] = [median(ratios), Math.min(...ratios), Math.max(...ratios)];
  const time = `${middle.toFixed(2)} times the first's time (${least.toFixed(2)} to ${most.toFixed(2)})`;
  return `${time}, ${(1 / middle).toFixed(2)} times its speed`;
}

async function timeJob({ folder, url, db }: Bench, variant: JobVariant, texts: CorpusArticle[]): Promise<Measurement> {
  const { root = packagePath(), config = {} } = variant;
  writeFileSync(join(folder, 'pressrun.yaml'), JSON.stringify(config));
  const options = { cwd: folder, env: { PRESSRUN_HOME: '', DATABASE_URL: url } };
  const run = () => measure(process.execPath, [join(root, 'dist/cli/main.js'), 'run'], options);

  await db.script('DROP SCHEMA IF EXISTS pressrun CASCADE; DROP TABLE IF EXISTS newsarticle');
  // A first run, which is not timed, creates the table and the ledger and compiles the encoder.
  await run();
  await insertArticles(db, texts);
  const measurement = await run();
  await expectValues(db, texts.length);
  return measurement;
}

/** A figure is worth nothing unless the work was done: every column that a step fills must be all but full. */
async function expectValues(db: Database, rows: number): Promise<void> {
  const columns = await db.query<{ name: string; filled: number }>(sql`
    SELECT key AS name, count(*) FILTER (WHERE value <> 'null')::integer AS filled
    FROM newsarticle, jsonb_each(to_jsonb(newsarticle))
    WHERE key IN ('topic', 'sentiment', 'embedding', 'people', 'organizations', 'places') GROUP BY key`);
  for (const { name, filled } of columns) {
    // A model declines the rare text that it takes for another language.
    if (filled < 0.99 * rows) throw new Error(`Only ${filled} of ${rows} rows have a value for ${name}.`);
  }
}

const withSteps = (...steps: string[]) => ({ jobs: { news: { source: { table: 'newsarticle' }, steps } } });

/** What the `entities` step and the multilingual encoder cost, beside the default job. */
export function variantsBench(dataFolder: string): Promise<void> {
  const variants = [
    { name: 'the default job' },
    { name: 'with entities', config: withSteps('topic', 'sentiment', 'entities', 'embedding') },
    { name: 'multilingual', config: { encoder: 'multilingual' } },
  ];
  return compareInTurns(dataFolder, variants, 5);
}
