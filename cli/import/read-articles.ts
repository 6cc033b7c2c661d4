import { placeOf, type SourceFile } from '../../functions/files/read/file-record.ts';
import { badRecordError, readRecords } from '../../functions/files/read/read-records.ts';
import type { Row } from '../../functions/job/batch.ts';
import { spelledOut } from '../../functions/job/exact.ts';
import type { TableJob } from '../../functions/job/job.ts';
import type { ReadOptions } from '../../functions/job/read-options.ts';
import { isRow } from '../../functions/job/row.ts';
import { type ImportColumn, matchKeys } from './column-plan.ts';
import type { DateReader } from './dates.ts';
import { holdsText, toColumnValue, type ValueContext, ValueProblem } from './values.ts';

/** Everything about an import that is the same for all its files. */
export interface ImportPlan {
  job: TableJob;
  targets: ImportColumn[];
  options: ReadOptions;
}

/** What reading came across that the user should hear of. */
export interface ImportFindings {
  ignored: Set<string>;
  /** The table's columns that some record had a key for. */
  used: Set<string>;
  /** The values that lost a NUL or a lone surrogate, and where the first was. */
  repaired?: { values: number; place: string };
  skipped(place: string, problem: string): void;
}

/** An article's values by the job's column names, and what its feed calls it. */
export interface ReadArticle {
  values: Row;
  feedId: string | undefined;
}

/** A file's articles. */
export async function* articlesIn(
  file: SourceFile,
  { job, targets, options }: ImportPlan,
  readDate: DateReader,
  findings: ImportFindings,
): AsyncIterable<ReadArticle> {
  let shape: { keys: string; matches: Map<ImportColumn, string> } | undefined;

  function toArticle(row: Row, line: number): Row {
    const keys = Object.keys(row);
    if (shape?.keys !== keys.join('\n')) {
      const { matches, ignored } = matchKeys(targets, keys);
      const isEntered = (key: string) => [...matches.values()].some((path) => path.startsWith(`${key}.`));
      for (const key of ignored) if (!isEntered(key)) findings.ignored.add(key);
      for (const { name } of matches.keys()) findings.used.add(name);
      shape = { keys: keys.join('\n'), matches };
    }
    const context = {
      readDate: (text: string) => readDate(text, line),
      storable: (text: string) => storable(text, line),
    };
    const article: Row = {};
    for (const [target, key] of shape.matches) {
      const value = convert(spelledOut(row[key]), target, key, context);
      if (value !== undefined) article[target.name] = value;
    }
    // A text that is there but blank is kept, as an export has such rows. A run skips them, and says why.
    const givesText = [...shape.matches].some(([{ name }, key]) => job.text.includes(name) && row[key] != null);
    if (!givesText) throw new ValueProblem(withoutText(job, row, shape.matches));
    for (const target of targets) {
      if (!target.required || target.name in article) continue;
      if (holdsText(target) && target.name !== job.source.key) article[target.name] = '';
      else if (isStamp(job.source.columns[target.name] ?? target.name, target))
        article[target.name] = new Date().toISOString();
      else throw new ValueProblem(`it has no ${target.name}, which the table needs. ${columnHint(target.name)}`);
    }
    return article;
  }

  function storable(text: string, line: number): string {
    if (text.isWellFormed() && !text.includes('\0')) return text;
    findings.repaired ??= { values: 0, place: placeOf(file, line) };
    findings.repaired.values += 1;
    return text.toWellFormed().replace(/\0+/g, ' ').trim();
  }

  function reject(line: number, problem: string): void {
    if (options.onBadRecord === 'fail') throw badRecordError(file, { line, problem });
    findings.skipped(placeOf(file, line), problem);
  }

  const wanted = targets.flatMap(({ names }) => names);
  for await (const records of readRecords(file, options, wanted)) {
    for (const record of records) {
      try {
        if ('row' in record)
          yield { values: toArticle(record.row, record.line), feedId: feedIdOf(record.row, record.isFeedItem) };
        else reject(record.line, record.problem);
      } catch (error) {
        if (!(error instanceof ValueProblem)) throw error;
        reject(record.line, error.message);
      }
    }
  }
}

/**
 * A feed item's id. Elsewhere an `id` is often a row's number, so only a `guid` counts. Two outlets may both have an
 * item 1, so an id that is neither a URI nor a UUID is prefixed with its outlet.
 */
function feedIdOf(row: Row, isFeedItem = false): string | undefined {
  const id = isFeedItem ? row.id : row.guid;
  if ((typeof id !== 'string' && typeof id !== 'number') || id === '') return undefined;
  if (/^(https?:|tag:|urn:|[\da-f]{8}-[\da-f-]{27}$)/i.test(String(id))) return String(id);
  const host = /^https?:\/\/(?:www\.)?([^/?#]+)/i.exec(String(row.url ?? row.link))?.[1];
  const outlet = host ?? row.source;
  return typeof outlet === 'string' ? `${outlet.toLowerCase()} ${id}` : undefined;
}

function convert(value: unknown, target: ImportColumn, key: string, context: ValueContext): unknown {
  try {
    return toColumnValue(value, target, context);
  } catch (error) {
    if (!(error instanceof ValueProblem)) throw error;
    const part = isRow(value) ? Object.keys(value).find((name) => typeof value[name] === 'string') : undefined;
    const fix = part === undefined ? 'Correct it' : `Name a part of it, as in --column ${target.name}=${key}.${part}`;
    throw new ValueProblem(`${key} ${error.message}. ${fix}, or leave the column out with --column ${target.name}=`);
  }
}

/** An ORM such as SQLAlchemy fills these itself, and so leaves them NOT NULL with no default. */
const isStamp = (name: string, { type }: ImportColumn) =>
  /^(created|updated)_at$/.test(name) && type.startsWith('timestamp');

const columnHint = (name: string | undefined) => `Name the file's column for it with --column ${name}=NAME`;

function withoutText(job: TableJob, row: Row, matches: Map<ImportColumn, string>): string {
  const lack = `it has no ${job.text.join(' or ')}`;
  if ([...matches.keys()].some(({ name }) => job.text.includes(name))) return lack;
  const holder = Object.entries(row).find(([, value]) => Array.isArray(value) && isRow(value[0]))?.[0];
  const advice = holder
    ? `If the articles are under "${holder}", add --records ${holder}`
    : columnHint(job.text.at(-1));
  return `${lack}, only ${Object.keys(row).slice(0, 20).join(', ').slice(0, 300) || 'an empty object'}. ${advice}`;
}
