import type { Response } from '../../functions/admin/operations.ts';
import { ConfigError } from '../../functions/errors.ts';
import { findColumn } from '../../functions/files/read/column-names.ts';
import type { TableJob } from '../../functions/job/job.ts';

export type TableColumn = Response<'columns'>['columns'][number];

/** A column of the table, and the names that it may have in a file, the likeliest first. */
export interface ImportColumn extends TableColumn {
  names: string[];
}

const CONTENT = [
  // news-please writes a `text` that is always null beside its `maintext`.
  ...['content', 'body', 'maintext', 'text', 'article', 'article_text', 'article_body', 'full_text', 'story'],
  ...['plain_text', 'body_text', 'content_text', 'content_html'],
];
const SUMMARY = ['summary', 'description', 'abstract', 'short_description'];
export const DATE_NAMES = [
  // WordPress's `date` is the site's local time, with no zone.
  ...['published_at', 'published', 'date_gmt', 'date', 'pub_date', 'publish_date', 'published_date'],
  ...[
    'publication_date',
    'date_published',
    'datetime',
    'timestamp',
    'date_publish',
    'web_publication_date',
    'seendate',
  ],
];
export const URL_NAMES = ['url', 'link', 'web_url', 'permalink', 'article_url', 'canonical_url', 'href', 'uri'];
export const OUTLET_NAMES = [
  'source',
  'publisher',
  'publication',
  'outlet',
  'source_name',
  'source_domain',
  'sitename',
  'domain',
];

/** The names that people give to the same column. */
const SYNONYMS = [
  ['title', 'headline', 'heading', 'web_title'],
  CONTENT,
  SUMMARY,
  URL_NAMES,
  DATE_NAMES,
  ['author', 'authors', 'byline'],
  OUTLET_NAMES,
  ['language', 'lang'],
  ['keywords', 'tags'],
];

/** The columns that an import may fill. `chosen` gives a file's name for a column, or `''` to leave it unfilled. */
export function findTargets(job: TableJob, columns: TableColumn[], chosen: Record<string, string>): ImportColumn[] {
  // A renamed column is listed under both its names, and is filled by the one that the job uses.
  const twins = Object.entries(job.source.columns)
    .filter(([name, own]) => name !== own)
    .map(([name, own]) => ([job.source.key, ...job.text].includes(own) ? name : own));
  const fillable = columns.filter(({ name, generated }) => !generated && !twins.includes(name));
  const choices = new Map(Object.entries(chosen));
  const unknown = [...choices.keys()].find((name) => !fillable.some((column) => column.name === name));
  if (unknown !== undefined) {
    const names = fillable.map(({ name }) => name).join(', ');
    throw new ConfigError(`--column names "${unknown}", but the columns that an import can fill are ${names}.`);
  }
  const taken = [...choices.values()];

  function namesOf(name: string): string[] {
    const isLastText = name === job.text.at(-1);
    const synonyms = SYNONYMS.find((names) => findColumn(name, names)) ?? (isLastText ? CONTENT : []);
    // A feed's description is all the content that it has.
    const last = isLastText && synonyms === CONTENT ? SUMMARY.slice(1) : [];
    return [job.source.columns[name] ?? name, name, ...synonyms, ...last].filter((other) => !findColumn(other, taken));
  }

  return fillable
    .map((column) => {
      const choice = choices.get(column.name);
      return { ...column, names: choice === undefined ? [...new Set(namesOf(column.name))] : [choice].filter(Boolean) };
    })
    .sort((a, b) => Number(job.text.includes(b.name)) - Number(job.text.includes(a.name)));
}

/** Whether a column with an unknown name holds the articles' own addresses, to judge by some of its values. */
export function holdsArticleUrls(name: string, values: unknown[]): boolean {
  const given = values.filter((value) => value);
  return (
    !/image|img|photo|picture|thumb|cover|icon|logo|avatar|video|audio|media|enclosure|feed|author|licen[sc]e/i.test(
      name,
    ) &&
    given.length > 0 &&
    given.every(
      (value) => /^https?:\/\/\S+$/.test(String(value)) && !/\.(jpe?g|png|gif|webp|svg|mp[34])$/i.test(String(value)),
    )
  );
}

/** Which of a record's keys fills each target. No key fills two, and a column's own name beats any synonym. */
export function matchKeys(
  targets: ImportColumn[],
  keys: string[],
): { matches: Map<ImportColumn, string>; ignored: string[] } {
  const matches = new Map<ImportColumn, string>();
  let free = keys;
  for (const tried of [1, undefined]) {
    for (const target of targets.filter((candidate) => !matches.has(candidate))) {
      const key = target.names
        .slice(0, tried)
        .map((name) => findColumn(name, free))
        .find((found) => found !== undefined);
      if (key === undefined) continue;
      matches.set(target, key);
      free = free.filter((other) => other !== key);
    }
  }
  return { matches, ignored: free };
}
