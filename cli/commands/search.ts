import type { Response } from '../../functions/admin/operations.ts';
import { ConfigError, InputError } from '../../functions/errors.ts';
import type { Job, TableJob } from '../../functions/job/job.ts';
import { type SiteOptions, tableJob, withSite } from '../open-site.ts';
import { command, configOption, jsonOption, positiveInteger, stackOption } from '../options.ts';
import { excerpt, note, print, printHeading, printJson } from '../output.ts';
import type { Site } from '../site.ts';

type Hit = Response<'search'>['hits'][number];
type Options = SiteOptions & { topic?: string; sentiment?: string; limit: number; job?: string; json?: boolean };

const LINE_LENGTH = 100;

export const searchCommand = command(
  'search',
  'Find the articles nearest in meaning to some text',
  'pressrun search "rate cuts" --topic Business',
)
  .argument('<text...>', 'what to look for')
  .option('--topic <topic>', 'only articles of this topic')
  .option('--sentiment <sentiment>', 'only articles of this sentiment')
  .option('--limit <n>', 'the most articles to show', positiveInteger, 10)
  .option('--job <name>', 'the job whose vectors to search (default: the one with a chunk table, or else the first)')
  .addOption(configOption())
  .addOption(stackOption())
  .addOption(jsonOption())
  .action(async (words: string[], options: Options) => {
    const text = words.join(' ').trim();
    if (text === '') throw new InputError('Give some text to look for, as in: pressrun search "rate cuts".');
    const hits = await withSite({ ...options, readOnly: true }, (site) => search(site, text, options));
    for (const hit of hits) (options.json ? printJson : printHit)(hit);
    if (hits.length === 0) note(whyNone(options));
  });

async function search(site: Site, text: string, options: Options): Promise<Hit[]> {
  const { topic, sentiment, limit, config } = options;
  const { jobs, encoder } = await site.manifest();
  const job = await tableJob(site, options.job ?? defaultJob(jobs)?.name);
  if (!encoder || !embeds(job)) {
    throw new ConfigError(`Job "${job.name}" has no embedding step, so there is nothing to search.`);
  }
  const { openEncoder } = await import('../open-encoder.ts');
  const { embedding } = await (await openEncoder(config, encoder.id)).encode(text);
  const request = { job: job.name, encoder: encoder.id, vector: [...embedding], topic, sentiment, limit };
  return (await site.admin('search', request)).hits;
}

const embeds = ({ steps }: Job) => steps.some(({ vector }) => vector !== undefined);

/** Of the jobs that embed the first such table, the one with a chunk table, as that covers whole articles. */
function defaultJob(jobs: Job[]): TableJob | undefined {
  const [first, ...others] = jobs.filter((job) => job.kind === 'table').filter(embeds);
  const sameTable = ({ source }: TableJob) =>
    source.table === first?.source.table && source.schema === first.source.schema;
  return first?.dest ? first : (others.find((job) => job.dest && sameTable(job)) ?? first);
}

function printHit({ id, score, title, topic, sentiment, url, part, excerpt: text }: Hit): void {
  const shown = score.toFixed(3).padStart(6);
  const [heading, below] = title?.trim() ? [title, text === title ? null : text] : [text, null];
  const facts = [`id ${excerpt(id, 40)}`, part !== null && `part ${part}`, topic, sentiment, url];
  printHeading(`${shown}  ${excerpt(heading ?? '', LINE_LENGTH)}`);
  const lines = [excerpt(below ?? '', LINE_LENGTH), facts.filter(Boolean).join(' · ')];
  print(...lines.filter(Boolean).map((line) => `${' '.repeat(shown.length)}  ${line}`));
}

function whyNone({ topic, sentiment }: Options): string {
  const filters = Object.entries({ topic, sentiment }).filter(([, value]) => value !== undefined);
  if (filters.length === 0) return 'No article has an embedding yet. `pressrun run` computes them.';
  return `No article has an embedding and ${filters.map(([name, value]) => `the ${name} "${value}"`).join(' and ')}.`;
}
