import type { Hit } from '../../functions/admin/operations.ts';
import { ConfigError, InputError } from '../../functions/errors.ts';
import type { Job, TableJob } from '../../functions/job/job.ts';
import { type RuntimeOptions, tableJob, withRuntime } from '../../runtime/open-runtime.ts';
import type { Runtime } from '../../runtime/runtime.ts';
import { command, configOption, jsonOption, positiveInteger, stackOption } from '../options.ts';
import { excerpt, note, print, printHeading, printJson } from '../output.ts';

type SearchOptions = RuntimeOptions & {
  topic?: string;
  sentiment?: string;
  limit: number;
  job?: string;
  json?: boolean;
};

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
  .action(async (words: string[], options: SearchOptions) => {
    const text = words.join(' ').trim();
    if (text === '') throw new InputError('Give some text to look for, as in: pressrun search "rate cuts".');
    const hits = await withRuntime({ ...options, readOnly: true }, (runtime) => search(runtime, text, options));
    for (const hit of hits) (options.json ? printJson : printHit)(hit);
    if (hits.length === 0) note(whyNone(options));
  });

async function search(runtime: Runtime, text: string, options: SearchOptions): Promise<Hit[]> {
  const { topic, sentiment, limit, config } = options;
  const { jobs, encoder } = await runtime.manifest();
  const [preferred, fallback] = options.job === undefined ? defaultJobs(jobs) : [];
  const job = await tableJob(runtime, options.job ?? preferred?.name);
  if (!encoder || !embeds(job)) {
    throw new ConfigError(`Job "${job.name}" has no embedding step, so there is nothing to search.`);
  }
  const { openEncoder } = await import('../../runtime/open-encoder.ts');
  const { embed, probes } = await openEncoder(config, encoder.id);
  const vector = [...(await embed(text, 'query'))];
  const request = { job: job.name, encoder: encoder.id, vector, probes: await probes(), topic, sentiment, limit };
  const { hits } = await runtime.admin('search', request);
  return hits.length > 0 || !fallback ? hits : (await runtime.admin('search', { ...request, job: fallback.name })).hits;
}

const embeds = ({ steps }: Job) => steps.some(({ vector }) => vector !== undefined);

const embedsParts = ({ steps }: Job) =>
  steps.some(({ splits }, index) => splits && steps.slice(index).some(({ vector }) => vector));

/** Of the jobs that embed the first such table, the one with a chunk table, as that covers whole articles; then the first. */
function defaultJobs(jobs: Job[]): TableJob[] {
  const embedding = jobs.filter((job) => job.kind === 'table').filter(embeds);
  const [first] = embedding;
  const chunked = embedding.find(
    (job) => embedsParts(job) && job.source.table === first?.source.table && job.source.schema === first.source.schema,
  );
  return [...new Set([chunked, first])].filter((job) => job !== undefined);
}

function printHit({ id, score, title, topic, sentiment, url, part, excerpt: text }: Hit): void {
  const shown = score.toFixed(3).padStart(6);
  const [heading, below] = title?.trim() ? [title, text === title ? null : text] : [text, null];
  const facts = [`id ${excerpt(id, 40)}`, part !== null && `part ${part}`, topic, sentiment, url];
  printHeading(`${shown}  ${excerpt(heading ?? '', LINE_LENGTH)}`);
  const lines = [excerpt(below ?? '', LINE_LENGTH), facts.filter(Boolean).join(' · ')];
  print(...lines.filter(Boolean).map((line) => `${' '.repeat(shown.length)}  ${line}`));
}

function whyNone({ topic, sentiment }: SearchOptions): string {
  const filters = Object.entries({ topic, sentiment }).filter(([, value]) => value !== undefined);
  if (filters.length === 0) return 'No article has an embedding yet. `pressrun run` computes them.';
  return `No article has an embedding and ${filters.map(([name, value]) => `the ${name} "${value}"`).join(' and ')}.`;
}
