// An import reads its files twice. The first pass checks every record and learns each file's order of dates, and the
// second sends the articles to the admin function in pages, so that no file is ever held in memory.

import { createHash } from 'node:crypto';
import type { Request } from '../../functions/admin/operations.ts';
import { ConfigError, InputError } from '../../functions/errors.ts';
import { membersOf } from '../../functions/files/read/archive.ts';
import { findColumn } from '../../functions/files/read/column-names.ts';
import { openFileSystem } from '../../functions/files/read/file-system.ts';
import { listFiles, type SourceFile } from '../../functions/files/read/list-files.ts';
import type { Row } from '../../functions/job/batch.ts';
import type { TableJob } from '../../functions/job/job.ts';
import type { ReadOptions } from '../../functions/job/read-options.ts';
import { englishOnlySteps, languageAdvice } from '../../functions/postgres/check/text-sample.ts';
import type { Runtime } from '../../runtime/runtime.ts';
import { counted, excerpt, note } from '../output.ts';
import { progressDisplay } from '../progress.ts';
import { findTargets, holdsArticleUrls, URL_NAMES } from './column-plan.ts';
import { type DateOrder, learnDateOrder, readDatesAs } from './dates.ts';
import { articlesIn, type ImportFindings, type ImportPlan } from './read-articles.ts';
import { holdsText } from './values.ts';

/** An import of fewer is over too soon to need a progress bar. */
const LONG_IMPORT_ARTICLES = 10_000;

export interface ImportOptions extends Partial<ReadOptions> {
  dateOrder?: DateOrder;
  /** The file's name for a column of the table, or `''` to leave that column unfilled. */
  column?: Record<string, string>;
  /** Corrects the articles that are already there. */
  update?: boolean;
}

export interface ImportResult {
  files: number;
  imported: number;
  /** Articles that an earlier import had added. */
  duplicates: number;
  /** Bad records, with `onBadRecord: skip`. */
  skipped: number;
  /** Articles that `update` corrected. */
  updated?: number;
  /** Articles that were left out, as their row has another text. Absent if none were. */
  changed?: number;
}

/**
 * Adds the articles in some files, folders or globs to a job's table. It reads every file through before it writes
 * anything, so a refused file leaves the table as it was. What it leaves out or repairs, it tells on standard error.
 */
export async function importFiles(
  runtime: Pick<Runtime, 'admin'>,
  job: TableJob,
  paths: string[],
  { dateOrder, column = {}, update, ...reading }: ImportOptions = {},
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
  const url = await findUrlColumn(files, plan);
  const { surveys, articles, skipped, used, filling, sample } = await checkArticles(files, plan, dateOrder, url);
  for (const [name, key] of Object.entries(column)) {
    if (key && articles > 0 && !used.has(name)) note(`No record has "${key}", so --column leaves ${name} unfilled.`);
  }
  for (const line of articles > 0 ? filling.notes(column) : []) note(line);
  const foreign = await languageAdvice(sample, englishOnlySteps(job));
  if (foreign) note(foreign);

  async function* allArticles(): AsyncIterable<SentArticle> {
    for (const [file, { order, repeated }] of surveys) {
      const digest = digester(job, url);
      // Releases up to 0.2 left the URL out of the digest unless its column was called `url`.
      const withoutUrl = url === 'url' ? undefined : digester(job, 'url');
      for await (const { values, feedId } of articlesIn(file, plan, readDatesAs(order), unreportedFindings())) {
        const address = String(values[url] ?? '');
        // Some feeds and exports give the site's front page for every article.
        const isShared = repeated.has(address) || !ADDRESS.test(address) || FRONT_PAGE.test(address);
        const id = feedId === undefined || repeated.has(`id ${feedId}`) ? undefined : hash(feedId);
        yield {
          digest: digest(values),
          digestWithoutUrl: withoutUrl?.(values),
          feedId: id,
          sharesUrl: isShared,
          repeatsUrl: repeated.has(address),
          values,
        };
      }
    }
  }

  const display = progressDisplay();
  let [sent, imported, updated] = [0, 0, 0];
  const changed: string[] = [];
  try {
    if (update && (await runtime.admin('import', { job: job.name, articles: [] })).updated === undefined) {
      throw new ConfigError('The stack is of an earlier release, which has no --update: deploy it again.');
    }
    for await (const page of inPages(allArticles())) {
      if (articles >= LONG_IMPORT_ARTICLES) display.progress({ job: job.name, done: sent, total: articles });
      const result = await runtime.admin('import', { job: job.name, articles: page, url, update });
      imported += result.imported;
      updated += result.updated ?? 0;
      changed.push(...(result.changed ?? []));
      sent += page.length;
    }
  } finally {
    display.clear();
  }
  if (changed.length > 0) {
    const named = changed
      .slice(0, 3)
      .map((name) => excerpt(name, 200))
      .join(', ');
    const reason = update
      ? `whose URL is on several records of one file (${named}), as the table allows each URL only once.`
      : `already there with another text (${named}). To correct such rows, add --update.`;
    note(`Left out ${counted(changed.length, 'article')} ${reason}`);
  }
  const duplicates = articles - imported - updated - changed.length;
  return {
    files: files.length,
    imported,
    duplicates,
    skipped,
    ...(update && { updated }),
    ...(changed.length > 0 && { changed: changed.length }),
  };
}

/** A URL, whole or without its scheme or host, and not a placeholder such as N/A. */
const ADDRESS = /^(\w+:)?\/|^[\w-]+(\.[\w-]+)+\//;
const FRONT_PAGE = /^(\w+:\/\/)?[^/?#]*\/?$/;

/** For a reading of the files whose findings another reading reports. */
const unreportedFindings = (): ImportFindings => ({ ignored: new Set(), used: new Set(), skipped() {} });

/** How many articles show which column has the URLs, where no name does. */
const SAMPLE_ARTICLES = 20;

/** The job's name for the column of URLs: by its own name, by the name of what fills it, or else by its values. */
async function findUrlColumn([file]: SourceFile[], plan: ImportPlan): Promise<string> {
  const candidates = plan.targets.filter((target) => holdsText(target) && !plan.job.text.includes(target.name));
  const [named] = URL_NAMES.flatMap((name) =>
    candidates.filter((target) => findColumn(name, [target.name, ...target.names.slice(0, 1)])),
  );
  if (named || !file) return named?.name ?? 'url';
  const sample: Row[] = [];
  for await (const { values } of articlesIn(file, plan, readDatesAs(undefined), unreportedFindings())) {
    if (sample.push(values) === SAMPLE_ARTICLES) break;
  }
  return (
    candidates.find(({ name }) =>
      holdsArticleUrls(
        name,
        sample.map((values) => values[name]),
      ),
    )?.name ?? 'url'
  );
}

/** An archive is imported as its folder would be: each member has its own order of dates, and its own repeats. */
async function filesIn(file: SourceFile, options: ReadOptions): Promise<SourceFile[]> {
  if (!/\.zip$/i.test(file.name)) return [file];
  return (await membersOf({ file, options, system: await openFileSystem(file.location) })) ?? [file];
}

interface FileSurvey {
  order: DateOrder | undefined;
  /** The URLs and feed ids that several of its records have, and that therefore identify none. */
  repeated: Set<string>;
}

/** Reads all files through and writes nothing. It gives their counts and a survey of each, or refuses them. */
async function checkArticles(files: SourceFile[], plan: ImportPlan, given: DateOrder | undefined, url: string) {
  const surveys = new Map<SourceFile, FileSurvey>();
  const filling = trackFilledColumns(plan.job);
  const texts = evenSample<string[]>();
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
    const [seen, repeated] = [new Set<string>(), new Set<string>()];
    for await (const { values, feedId } of articlesIn(file, plan, readDate, findings)) {
      counts.articles += 1;
      filling.add(values);
      texts.offer(() => plan.job.text.map((name) => String(values[name] ?? '').slice(0, SAMPLED_CHARACTERS)));
      for (const mark of [values[url], feedId && `id ${feedId}`]) {
        if (typeof mark !== 'string' || mark === '') continue;
        // A hash is smaller, and does not keep alive the whole piece of the file that the URL was cut from.
        const known = seen.size;
        if (seen.add(hash(mark)).size === known) repeated.add(mark);
      }
    }
    surveys.set(file, { order: given ?? dates.settle(), repeated });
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
  return { surveys, filling, sample: texts.kept(), used: findings.used, ...counts };
}

const MAX_SAMPLED = 200;
const SAMPLED_CHARACTERS = 2000;

/** Keeps every nth of a stream whose length is not known, doubling n whenever there are too many. */
function evenSample<Member>() {
  let [members, offered, step]: [Member[], number, number] = [[], 0, 1];
  return {
    offer(make: () => Member): void {
      if (offered++ % step === 0) members.push(make());
      if (members.length <= MAX_SAMPLED) return;
      members = members.filter((_, index) => index % 2 === 0);
      step *= 2;
    },
    kept: () => members,
  };
}

/** Looks out for what would make a run's results wrong or absent without any error: a label given, or no body. */
function trackFilledColumns({ steps, text }: TableJob) {
  const labels = steps.flatMap(({ label }) =>
    label ? { ...label, articles: 0, unknownValues: new Set<string>() } : [],
  );
  const body = text.length > 1 ? text.at(-1) : undefined;
  let hasBody = false;
  return {
    add(values: Row): void {
      hasBody ||= body !== undefined && Boolean(values[body]);
      for (const label of labels) {
        const value = String(values[label.column] ?? '');
        if (value === '') continue;
        label.articles += 1;
        const isKnown = label.values?.some((known) => known.toLowerCase() === value.toLowerCase()) ?? true;
        if (!isKnown && label.unknownValues.size < 3) label.unknownValues.add(JSON.stringify(excerpt(value, 40)));
      }
    },
    /** `chosen` has the columns that the user has named, and so knows about. */
    notes(chosen: Record<string, string>): string[] {
      const notes = labels
        .filter(({ articles }) => articles > 0)
        .map(({ column, articles, unknownValues }) => {
          const odd = unknownValues.size > 0 ? ` Some are not among the labels: ${[...unknownValues].join(', ')}.` : '';
          return (
            `The file's own values fill ${column} in ${counted(articles, 'article')}, and no run replaces them.${odd} ` +
            `To have pressrun choose, import with --column ${column}= or set them to NULL.`
          );
        });
      if (body === undefined || hasBody || Object.hasOwn(chosen, body)) return notes;
      const read = text.slice(0, -1).join(' and ');
      return [
        ...notes,
        `Nothing fills ${body}, so the models will read only ${read}. If the file has it, add --column ${body}=NAME.`,
      ];
    },
  };
}

type SentArticle = Request<'import'>['articles'][number];

const MAX_PAGE_ARTICLES = 1000;
/** A page is held whole, here and by the admin function. */
const MAX_PAGE_BYTES = 4_000_000;

/**
 * Gives the articles of one file their digests, by which a later import knows them. Databases keep these, so the
 * recipe must not change. An article is its key (if the file gives one), URL and text, whatever their spacing or Unicode
 * form, together with how often the file has had them already: a repeat inside a file is an article of its own.
 */
function digester(job: TableJob, url: string): (values: Row) => string {
  const columns = [job.source.key, url, ...job.text];
  const occurrences = new Map<string, number>();
  return (values) => {
    const identity = hash(columns.map((name) => essence(String(values[name] ?? ''))).join('\0'));
    const earlier = occurrences.get(identity) ?? 0;
    occurrences.set(identity, earlier + 1);
    return earlier === 0 ? identity : hash(`${identity}\0${earlier}`);
  };
}

const hash = (text: string) => createHash('sha256').update(text).digest().toString('hex', 0, 16);

function essence(text: string): string {
  const spaced = text.replace(/\s{2,}|[^\S ]/g, ' ');
  return spaced.trim().normalize();
}

/** Gathers articles into requests, leaving out one whose digest its page already has. A huge one travels alone. */
async function* inPages(articles: AsyncIterable<SentArticle>): AsyncIterable<SentArticle[]> {
  const page = new Map<string, SentArticle>();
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
