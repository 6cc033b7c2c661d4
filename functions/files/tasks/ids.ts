import { pMapIterable } from 'p-map';
import { InputError } from '../../errors.ts';
import type { Row } from '../../job/batch.ts';
import { FILE_KEY } from '../../job/file-options.ts';
import type { FileJob } from '../../job/job.ts';
import type { RunObjects } from '../checkpoint.ts';
import { fileError, type SourceFile } from '../read/file-record.ts';
import { skipping, splitRecords } from '../splits.ts';
import type { IdLists, IdsTask, TaskAnswer } from '../work.ts';
import { hasId } from './blocks.ts';
import type { TaskContext } from './context.ts';

// The executor's half of the ids phase. Ids are never held one by one: while a split is read, its made ids, and those
// given ids that look like made ones, are noted as runs of consecutive numbers. The check then intersects the runs.

const LISTS_AT_ONCE = 8;

/** The runs of one file's made ids, in order: the first and last number of each, and the index of its split. */
interface MadeRuns {
  firsts: number[];
  lasts: number[];
  splits: number[];
}

/** Refuses a source in which the id made for one record is the given id of another, naming the first such record. */
export async function checkIds(context: TaskContext, { splits }: IdsTask): Promise<TaskAnswer> {
  const lists = (kind: keyof IdLists) =>
    pMapIterable(
      splits.flatMap((split, index) => split[kind].map((key) => ({ key, index, before: split.before.records }))),
      async (list) => ({ ...list, runs: await context.objects.get<IdRuns>(list.key) }),
      { concurrency: LISTS_AT_ONCE },
    );

  const made = new Map<string, MadeRuns>();
  for await (const { runs, index, before } of lists('made')) {
    for (const [prefix, ends] of runs) {
      const known = made.get(prefix) ?? { firsts: [], lasts: [], splits: [] };
      made.set(prefix, known);
      for (const [at, end] of ends.entries()) (at % 2 === 0 ? known.firsts : known.lasts).push(before + end);
      while (known.splits.length < known.firsts.length) known.splits.push(index);
    }
  }

  const order = new Map([...made.keys()].map((prefix, file) => [prefix, file]));
  let first: { file: number; prefix: string; number: number; split: number } | undefined;
  for await (const { runs } of lists('given')) {
    for (const [prefix, ends] of runs) {
      const [own, file = 0] = [made.get(prefix), order.get(prefix)];
      for (let at = 0; own && at < ends.length; at += 2) {
        const clash = firstWithin(own, ends[at] ?? 0, ends[at + 1] ?? 0);
        if (clash && (!first || (file - first.file || clash.number - first.number) < 0))
          first = { ...clash, file, prefix };
      }
    }
  }
  const place = first && splits[first.split];
  if (first && place) throw await clashError(context, place, first.prefix, first.number);
  return {};
}

/** The lowest made number from `from` to `to`. */
function firstWithin({ firsts, lasts, splits }: MadeRuns, from: number, to: number) {
  let [low, high] = [0, lasts.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if ((lasts[middle] ?? 0) < from) low = middle + 1;
    else high = middle;
  }
  const number = Math.max(firsts[low] ?? Infinity, from);
  return number <= to ? { number, split: splits[low] ?? 0 } : undefined;
}

/** The lists have no lines, so this reads the split again to find the record. */
async function clashError(
  { job }: TaskContext,
  { split, before }: IdsTask['splits'][number],
  prefix: string,
  number: number,
) {
  const other = prefix === '' ? `, or end the path with * so that made ids start with the file's name` : '';
  const cause =
    `two records would have the id "${prefix}${number}": one gives it, and this one has no id and gets it from its ` +
    `position. Give every record an id${other}`;
  const files = split.files.filter((file) => idPrefix(job, file) === prefix);
  const span = split.range && { ...split.range, lines: 0, endsMidRecord: false };
  for await (const { file, done, records } of splitRecords(skipping(job), files, { span })) {
    const record = records[number - before.records - done - 1];
    if (record) return fileError(file, before.lines + record.line, cause);
  }
  return new InputError(`In the source, ${cause}.`);
}

/** For each prefix, the first and the last number of each run of ids, end to end. */
type IdRuns = Map<string, number[]>;

/** Ids in no order take a run each. */
const MAX_RUNS_HELD = 200_000;

/** Notes a split's made ids, and those of its given ones that could be made for another record. */
export function idLister(objects: RunObjects) {
  const keys: IdLists = { made: [], given: [] };
  const held: Record<keyof IdLists, IdRuns> = { made: new Map(), given: new Map() };
  let count = 0;

  function add(list: IdRuns, prefix: string, number: number): void {
    const runs = list.get(prefix) ?? [];
    if (runs.length === 0) list.set(prefix, runs);
    if (runs.at(-1) === number - 1) {
      runs[runs.length - 1] = number;
    } else {
      runs.push(number, number);
      count += 1;
    }
  }

  async function store(): Promise<IdLists> {
    for (const kind of ['made', 'given'] as const) {
      if (held[kind].size > 0) keys[kind].push((await objects.addData(held[kind])).key);
      held[kind] = new Map();
    }
    count = 0;
    return keys;
  }

  return {
    /** Takes a row, with the prefix and the number that its id has if it is made. */
    note(row: Row, prefix: string, number: number): void {
      const isMade = !hasId(row);
      if (isMade) add(held.made, prefix, number);
      const given = isMade ? undefined : asMadeId(row[FILE_KEY]);
      // In one source, either all made ids have a prefix or none has.
      if (given && (given[0] === '') === (prefix === '')) add(held.given, given[0], given[1]);
    },
    async storeIfFull(): Promise<void> {
      if (count > MAX_RUNS_HELD) await store();
    },
    close: store,
  };
}

/**
 * What stands before a record's number in the id that is made for it: nothing if the source is one file. So an id stays
 * the same when files are added to the source, and however the file's lines end or its header is laid out.
 */
export function idPrefix({ source: { path } }: FileJob, member: SourceFile): string {
  // The records of an archive are numbered through all its members.
  const file = member.archive?.file ?? member;
  const isAlone = typeof path === 'string' ? path === file.location : path.length === 1 && path[0] === file.location;
  return isAlone ? '' : `${file.name}:`;
}

/** The prefix and the number of a given id that has the form of a made one. */
function asMadeId(id: unknown): [prefix: string, number: number] | undefined {
  if (typeof id === 'number') return Number.isSafeInteger(id) && id > 0 ? ['', id] : undefined;
  const text = typeof id === 'object' ? '' : String(id);
  const digits = text.slice(text.lastIndexOf(':') + 1);
  return /^[1-9]\d{0,14}$/.test(digits) ? [text.slice(0, -digits.length), Number(digits)] : undefined;
}
