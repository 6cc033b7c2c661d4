// An import reads its files twice. The first pass checks every record and learns each file's order of dates, and the
// second sends the articles to the admin function in pages, so that no file is ever held in memory.

import { createHash } from 'node:crypto';
import type { Request } from '../../functions/admin/operations.ts';
import { InputError } from '../../functions/errors.ts';
import { membersOf } from '../../functions/files/read/archive.ts';
import { openFileSystem } from '../../functions/files/read/file-system.ts';
import { listFiles, type SourceFile } from '../../functions/files/read/list-files.ts';
import type { Row } from '../../functions/job/batch.ts';
import type { TableJob } from '../../functions/job/job.ts';
import type { ReadOptions } from '../../functions/job/read-options.ts';
import type { Runtime } from '../../runtime/runtime.ts';
import { counted, excerpt, note } from '../output.ts';
import { progressDisplay } from '../progress.ts';
import { findTargets } from './column-plan.ts';
import { type DateOrder, learnDateOrder, readDatesAs } from './dates.ts';
import { articlesIn, type ImportFindings, type ImportPlan } from './read-articles.ts';

/** An import of fewer is over too soon to need a progress bar. */
const LONG_IMPORT_ARTICLES = 10_000;

export interface ImportOptions extends Partial<ReadOptions> {
  dateOrder?: DateOrder;
  /** The file's name for a column of the table, or `''` to leave that column unfilled. */
  column?: Record<string, string>;
}

export interface ImportResult {
  files: number;
  imported: number;
  /** Articles that an earlier import had added. */
  duplicates: number;
  /** Bad records, with `onBadRecord: skip`. */
  skipped: number;
}

/**
 * Adds the articles in some files, folders or globs to a job's table. It reads every file through before it writes
 * anything, so a refused file leaves the table as it was. What it leaves out or repairs, it tells on standard error.
 */
export async function importFiles(
  runtime: Pick<Runtime, 'admin'>,
  job: TableJob,
  paths: string[],
  { dateOrder, column = {}, ...reading }: ImportOptions = {},
): Promise<ImportResult> {
  const options: ReadOptions = { onBadRecord: 'fail', ...reading };
  const files: SourceFile[] = [];
  for (const file of await listFiles(paths)) files.push(...(await filesIn(file, options)));
  const { columns } = await runtime.admin('columns', { job: job.name });
  const plan: ImportPlan = {
    job,
    targets: findTargets(job, columns, column),
    options,
  };
  const { orders, articles, skipped, used } = await checkArticles(files, plan, dateOrder);
  for (const [name, key] of Object.entries(column)) {
    if (key && articles > 0 && !used.has(name)) note(`No record has "${key}", so --column leaves ${name} unfilled.`);
  }

  async function* allArticles() {
    for (const file of files) {
      const readDate = readDatesAs(orders.get(file));
      const digest = digester(job);
      for await (const values of articlesIn(file, plan, readDate, {
        ignored: new Set(),
        used: new Set(),
        skipped() {},
      })) {
        yield { digest: digest(values), values };
      }
    }
  }

  const display = progressDisplay();
  let [sent, imported] = [0, 0];
  try {
    for await (const page of inPages(allArticles())) {
      if (articles >= LONG_IMPORT_ARTICLES) display.progress({ job: job.name, done: sent, total: articles });
      imported += (await runtime.admin('import', { job: job.name, articles: page })).imported;
      sent += page.length;
    }
  } finally {
    display.clear();
  }
  return { files: files.length, imported, duplicates: articles - imported, skipped };
}

/** An archive is imported as its folder would be: each member has its own order of dates, and its own repeats. */
async function filesIn(file: SourceFile, options: ReadOptions): Promise<SourceFile[]> {
  if (!/\.zip$/i.test(file.name)) return [file];
  return (await membersOf({ file, options, system: await openFileSystem(file.location) })) ?? [file];
}

/** Reads all files through and writes nothing. It gives their counts and each one's order of dates, or refuses them. */
async function checkArticles(files: SourceFile[], plan: ImportPlan, given: DateOrder | undefined) {
  const orders = new Map<SourceFile, DateOrder | undefined>();
  const counts = { articles: 0, skipped: 0 };
  const findings: ImportFindings = {
    ignored: new Set(),
    used: new Set(),
    skipped(place, problem) {
      counts.skipped += 1;
      note(`Skipped ${place}: ${problem}.`);
    },
  };
  for (const file of files) {
    const before = counts.articles;
    const dates = learnDateOrder(file);
    const readDate = given ? readDatesAs(given) : dates.read;
    for await (const _ of articlesIn(file, plan, readDate, findings)) counts.articles += 1;
    orders.set(file, given ?? dates.settle());
    if (counts.articles === before) note(`${file.name} has no articles.`);
  }

  if (counts.articles === 0 && counts.skipped > 0) {
    throw new InputError(`Nothing was imported, as no record could be read (${counts.skipped} skipped).`);
  }

  const { ignored, repaired } = findings;
  if (ignored.size > 0) note(`Ignored ${counted(ignored.size, 'column')}: ${excerpt([...ignored].join(', '), 400)}.`);
  if (repaired) {
    const values = `${counted(repaired.values, 'value')} (first at ${repaired.place})`;
    note(`Replaced NUL or half of a surrogate pair, which Postgres cannot store, in ${values}.`);
  }
  return { orders, used: findings.used, ...counts };
}

type Article = Request<'import'>['articles'][number];

const MAX_PAGE_ARTICLES = 1000;
/** A page is held whole, here and by the admin function. */
const MAX_PAGE_BYTES = 4_000_000;

/**
 * Gives the articles of one file their digests, by which a later import knows them. Databases keep these, so the
 * recipe must not change. An article is its key (if the file gives one), URL and text, whatever their spacing or Unicode
 * form, together with how often the file has had them already: a repeat inside a file is an article of its own.
 */
function digester(job: TableJob): (values: Row) => string {
  const columns = [job.source.key, 'url', ...job.text];
  const occurrences = new Map<string, number>();
  const hash = (text: string) => createHash('sha256').update(text).digest().toString('hex', 0, 16);
  return (values) => {
    const identity = hash(columns.map((name) => essence(String(values[name] ?? ''))).join('\0'));
    const earlier = occurrences.get(identity) ?? 0;
    occurrences.set(identity, earlier + 1);
    return earlier === 0 ? identity : hash(`${identity}\0${earlier}`);
  };
}

function essence(text: string): string {
  const spaced = text.replace(/\s{2,}|[^\S ]/g, ' ');
  return spaced.trim().normalize();
}

/** Gathers articles into requests, leaving out one whose digest its page already has. A huge one travels alone. */
async function* inPages(articles: AsyncIterable<Article>): AsyncIterable<Article[]> {
  const page = new Map<string, Article>();
  let bytes = 0;
  for await (const article of articles) {
    if (page.has(article.digest)) continue;
    const size = Buffer.byteLength(JSON.stringify(article));
    if (page.size === MAX_PAGE_ARTICLES || (page.size > 0 && bytes + size > MAX_PAGE_BYTES)) {
      yield [...page.values()];
      page.clear();
      bytes = 0;
    }
    page.set(article.digest, article);
    bytes += size;
  }
  if (page.size > 0) yield [...page.values()];
}
