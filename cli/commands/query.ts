// `search` and `stats`, which take the same filters.
import { type Command, Option } from 'commander';
import { GROUPINGS, MAX_MISSED } from '../../functions/admin/operations.ts';
import { InputError } from '../../functions/errors.ts';
import { withRuntime } from '../../runtime/open-runtime.ts';
import { countGroups, searchArticles } from '../../runtime/query.ts';
import type { SearchHit, SearchOptions, SentimentCounts, StatsGroup, StatsOptions } from '../../runtime/query-types.ts';
import { command, configOption, jsonOption, positiveInteger, queryJobOption, stackOption } from '../options.ts';
import {
  colored,
  columns,
  counted,
  excerpt,
  formatNumber,
  note,
  print,
  printHeading,
  printJson,
  warnOnce,
} from '../output.ts';

const LINE_LENGTH = 100;
const BAR_LENGTH = 30;
/** How many outlets or names `stats` prints, unless it prints JSON or is given a limit. */
const DEFAULT_BARS = 20;

function withQueryOptions(base: Command): Command {
  return base
    .option('--mentions <phrase>', 'only articles that have this whole word or phrase')
    .option('--name <name>', 'only articles that name this person, organisation or place')
    .option('--since <date>', 'only articles of this day or later, in UTC')
    .option('--until <date>', 'only articles of this day or earlier')
    .option('--source <name>', 'only articles of this outlet')
    .option('--topic <topic>', 'only articles of this topic')
    .option('--sentiment <sentiment>', 'only articles of this sentiment')
    .addOption(configOption())
    .addOption(stackOption())
    .addOption(jsonOption());
}

export const searchCommand = withQueryOptions(
  command(
    'search',
    'Find the articles nearest in meaning to some text, or the newest that pass the filters',
    'pressrun search "rate cuts" --topic Business',
    'pressrun search --mentions "Amnesty International" --since 2024-03-01',
    'pressrun search --like 17 --distinct',
  )
    .argument('[text...]', 'what to look for')
    .option('--like <id>', 'in place of text: the articles nearest to this one')
    .option('--distinct', 'show the copies of one text once, with their number')
    .option('--limit <n>', 'the most articles to show', positiveInteger, 10)
    .addOption(queryJobOption()),
).action(async (words: string[], { job, config, stack, json, ...flags }: SearchOptions & { json?: boolean }) => {
  const text = words.length > 0 ? words.join(' ').trim() : undefined;
  if (text === '') throw new InputError('Give some text to look for, as in: pressrun search "rate cuts".');
  const { hits, missed } = await withRuntime({ config, stack, readOnly: true }, (runtime) =>
    searchArticles({ runtime, job, config, countsMissed: true, warn: warnOnce }, { ...flags, text }),
  );
  for (const hit of hits) (json ? printJson : printHit)(hit);
  if (hits.length === 0) note(whyNone({ ...flags, text }));
  if (text !== undefined && missed !== 0) note(missedLine(text, missed));
});

function printHit(hit: SearchHit): void {
  const { id, score, title, topic, sentiment, url, part, published_at: date, source, copies = 1 } = hit;
  const shown = (score?.toFixed(3) ?? '-').padStart(6);
  const [heading, below] = title?.trim() ? [title, hit.excerpt === title ? null : hit.excerpt] : [hit.excerpt, null];
  const facts = [
    `id ${excerpt(id, 40)}`,
    part !== null && `part ${part}`,
    date?.replace(/^(\d{4}-\d\d-\d\d)T.*/, '$1'),
    source && excerpt(source, 40),
    topic,
    sentiment,
    copies > 1 && `${formatNumber(copies)} copies`,
    url,
  ];
  printHeading(`${shown}  ${excerpt(heading ?? '', LINE_LENGTH)}`);
  const lines = [excerpt(below ?? '', LINE_LENGTH), facts.filter(Boolean).join(' · ')];
  print(...lines.filter(Boolean).map((line) => `${' '.repeat(shown.length)}  ${line}`));
}

function whyNone({ text, like, distinct: _distinct, limit: _limit, ...filters }: SearchOptions): string {
  const given = Object.entries(filters).map(([name, value]) => `--${name} "${excerpt(value, 60)}"`);
  const ranked = text !== undefined || like !== undefined;
  if (given.length > 0) return `No article ${ranked ? 'has an embedding and ' : ''}matches ${given.join(' ')}.`;
  if (!ranked) return 'There are no articles yet. `pressrun import` adds some.';
  return `No ${like === undefined ? '' : 'other '}article has an embedding yet. \`pressrun run\` computes them.`;
}

function missedLine(text: string, missed: number | null): string {
  const flag = `--mentions '${excerpt(text, 500).replaceAll("'", "'\\''")}'`;
  if (missed === null) return `Articles that are not shown may contain these very words. To list them, use ${flag}.`;
  const articles = `${missed >= MAX_MISSED ? 'At least ' : ''}${counted(missed, 'article')}`;
  return `${articles} not shown ${missed === 1 ? 'contains' : 'contain'} these very words. To list them, use ${flag}.`;
}

export const statsCommand = withQueryOptions(
  command(
    'stats',
    'Count the articles that pass the filters, split by sentiment',
    'pressrun stats --by week --mentions "central bank"',
    'pressrun stats --by source --since 2024-03-01 --json',
  )
    .addOption(new Option('--by <group>', 'what to count them by').choices(GROUPINGS))
    .option(
      '--limit <n>',
      `the most groups (default: all, but ${DEFAULT_BARS} bars of outlets or names)`,
      positiveInteger,
    )
    .addOption(queryJobOption()),
).action(async ({ job, config, stack, json, ...query }: StatsOptions & { json?: boolean }) => {
  const mayBeMany = ['source', 'people', 'organizations', 'places'].includes(query.by ?? '');
  const limit = query.limit ?? (mayBeMany && !json ? DEFAULT_BARS : undefined);
  const { groups, total } = await withRuntime({ config, stack, readOnly: true }, (runtime) =>
    countGroups({ runtime, job }, { ...query, limit }),
  );
  if (json) for (const group of groups) printJson(group);
  else if (groups.length > 0) printBars(groups, query);
  if (groups.length === 0) note('There is nothing to count.');
  if (total > groups.length) note(`Add --limit ${total} to see ${counted(total - groups.length, 'other group')}.`);
});

/** Each sentiment has a shade as well as a colour, so that the bars can be read without colours. */
const SHADES = [
  { count: 'negative', shade: '█', color: 'red' },
  { count: 'neutral', shade: '▒', color: 'gray' },
  { count: 'positive', shade: '░', color: 'green' },
] as const;

function printBars(groups: StatsGroup[], { by }: StatsOptions): void {
  const longest = groups.reduce((most, { articles }) => Math.max(most, articles), 1);
  const [heading = '', ...lines] = columns([
    [by ?? '', 'articles', ...SHADES.map(({ count, shade }) => `${shade} ${count}`)],
    ...groups.map((group) => [
      by ? excerpt(group[by] ?? '(none)', 40) : 'all',
      group.articles,
      ...SHADES.map(({ count }) => group[count]),
    ]),
  ]);
  printHeading(heading);
  for (const [index, group] of groups.entries()) process.stdout.write(`${lines[index]}  ${bar(group, longest)}\n`);
}

/** Articles that have none of the three sentiments end the bar as dots. */
function bar(group: SentimentCounts, longest: number): string {
  const length = group.articles === 0 ? 0 : Math.max(1, Math.round((group.articles / longest) * BAR_LENGTH));
  let [articles, drawn] = [0, 0];
  // The ends of the segments are rounded, not their lengths, so that they add up to the bar.
  const segment = (count: number, shade: string) => {
    articles += count;
    const start = drawn;
    drawn = Math.min(length, Math.round((articles / (group.articles || 1)) * length));
    return shade.repeat(drawn - start);
  };
  return (
    SHADES.map(({ count, shade, color }) => colored(color, segment(group[count], shade))).join('') +
    '·'.repeat(length - drawn)
  );
}
