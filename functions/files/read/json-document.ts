import type { Row } from '../../job/batch.ts';
import { DEFAULT_TEXT } from '../../job/file-options.ts';
import { optionHint } from '../../job/read-options.ts';
import { isRow } from '../../job/row.ts';
import { findColumn, foldName } from './column-names.ts';
import { type FileRecord, fileError, type TextInput } from './file-record.ts';

/** The value of `records` which says, as in jq, that each top-level object is itself a record. */
export const WHOLE = '.';

const ONE_ROW = `If the object is itself one record, set ${optionHint('records', WHOLE)}`;
/** The keys under which APIs and feeds put their records. */
const USUAL_KEYS = /(?:^|\.)(?:articles|items|results|data|docs|hits|entries|posts|stories|news|records|rows|feed)$/i;
const BODIES = ['content', 'body', 'text', 'maintext', 'article_body', 'content_text', 'content_html'];
const TITLES = ['title', 'headline'];

/** Passes on a JSON file's records, unless its first object is not a record but a table, or a wrapper around one. */
export async function* judgeDocument(
  input: TextInput,
  source: AsyncIterable<FileRecord[]>,
): AsyncIterable<FileRecord[]> {
  let held: FileRecord[] | undefined = [];
  const isArray = input.sample.trimStart().startsWith('[');
  for await (const records of source) {
    if (!held) yield records;
    else if (held.length + records.length < 2) held.push(...records);
    else {
      yield judged(input, [...held, ...records], false);
      held = undefined;
    }
  }
  if (held) yield judged(input, held, !isArray);
}

function judged({ file, namedFormat, wanted }: TextInput, records: FileRecord[], isAlone: boolean): FileRecord[] {
  const [first] = records;
  if (!first || !('row' in first)) return records;
  const { line, row } = first;
  const names = [...DEFAULT_TEXT, ...wanted.map((name) => name.replace(/\..*/s, '')), ...wanted];
  // A line of JSON Lines is meant as a record, even if it is the only one.
  const isDocument = isAlone && namedFormat !== 'jsonl';
  const rows = isAlone ? frameRows(row, names) : undefined;
  if (rows && isDocument) return rows.map((inner) => ({ line, row: inner }));

  const path = wrappedPath(row, names, isDocument);
  if (path !== undefined) {
    const advice = `To read those, set ${optionHint('records', path)}. ${ONE_ROW}`;
    throw fileError(file, line, `this object seems to hold the records, under "${path}". ${advice}`);
  }
  if (!rows && !(isDocument && (isTableOfObjects(row) || holdsTable(row, names)))) return records;
  const asTable = rows ? `set ${optionHint('format', 'json')}` : 'write it as a list (in pandas, orient="records")';
  const advice = `If it is a table, ${asTable}. ${ONE_ROW}`;
  throw fileError(file, line, `this object may be one record, or a whole table. ${advice}`);
}

/** Where an object keeps its records, if it is no record itself. Unless it is a whole document, they must have titles. */
function wrappedPath(object: Row, names: string[], isDocument: boolean): string | undefined {
  const has = (row: Row | undefined, some: string[]) => some.some((name) => findColumn(name, Object.keys(row ?? {})));
  const lists = listsIn(object, '', 0).sort((a, b) => b.items.length - a.items.length);
  const usual = lists.filter(({ path }) => USUAL_KEYS.test(path));
  const titled = usual.find(({ items }) => has(items[0], TITLES));
  const holders = new Set(lists.filter(({ items }) => items.length > 0).map(({ path }) => path.split('.')[0]));
  // A wrapper has an id as often as a record does, and a feed has a title.
  const fields = Object.keys(object).filter((key) => !holders.has(key));
  const isRecord = names.some((name) => name !== 'id' && findColumn(name, fields));
  if (!isDocument) return isRecord ? undefined : titled?.path;
  if (isRecord) {
    // An article's comments and paragraphs have text too, but no titles, and stand under other keys.
    const withBodies = lists.find(
      (list) => has(list.items[0], BODIES) && (usual.includes(list) || has(list.items[0], TITLES)),
    );
    return has(object, BODIES) ? undefined : (titled ?? withBodies)?.path;
  }
  const withText = lists.find(({ items }) => has(items[0], DEFAULT_TEXT));
  const other = has(object, ['id']) ? undefined : lists.find(({ items }) => items.length > 0);
  return (titled ?? usual[0] ?? withText ?? other)?.path;
}

/** The lists of objects in an object and in those inside it. */
function listsIn(object: Row, prefix: string, depth: number): { path: string; items: Row[] }[] {
  return Object.entries(object).flatMap(([key, value]) => {
    if (isRow(value)) return depth < 4 ? listsIn(value, `${prefix}${key}.`, depth + 1) : [];
    const isList = Array.isArray(value) && (value.length === 0 || isRow(value[0]));
    return isList ? [{ path: prefix + key, items: value.filter(isRow) }] : [];
  });
}

const areNumbers = (keys: string[]) => keys.length > 0 && keys.every((key) => /^\d+$/.test(key));
const keysOf = (value: unknown) => (isRow(value) ? Object.keys(value) : []);

/** The rows of a table that is written as one object, as data frames are, if it can be nothing else. */
function frameRows(object: Row, names: string[]): Row[] | undefined {
  const known = new Set(names.map(foldName));
  const hasKnown = (keys: string[]) => keys.some((key) => known.has(foldName(key)));
  const [keys, values] = [Object.keys(object), Object.values(object)];
  const zipped = (columns: unknown[], cells: unknown[]): Row =>
    Object.fromEntries(columns.map((column, at) => [String(column), cells[at] ?? null]));

  // pandas' orient="split".
  const { columns, data, index } = object;
  if (Array.isArray(columns) && Array.isArray(data) && columns.every((name) => typeof name !== 'object')) {
    const fits = (cells: unknown): cells is unknown[] => Array.isArray(cells) && cells.length === columns.length;
    if (!data.every(fits) || new Set(columns).size < columns.length) return undefined;
    return indexed(
      data.map((cells) => zipped(columns, cells)),
      Array.isArray(index) ? index : [],
    );
  }

  // A list to each column.
  const [first] = values;
  if (Array.isArray(first)) {
    const isColumn = (value: unknown): value is unknown[] => Array.isArray(value) && value.length === first.length;
    if (keys.length < 2 || first.length < 2 || !values.every(isColumn) || values.every(([cell]) => isRow(cell)))
      return undefined;
    return first.map((_, at) =>
      zipped(
        keys,
        values.map((column) => column[at]),
      ),
    );
  }

  if (values.length === 0 || !values.every(isRow)) return undefined;
  const inner = keysOf(first);
  // pandas' orient="index", and records under their ids.
  if (
    !areNumbers(inner) &&
    (areNumbers(keys) || (keys.length > 1 && !hasKnown(keys) && values.every((row) => hasKnown(keysOf(row)))))
  ) {
    return indexed(values, keys);
  }
  // pandas' default, orient="columns".
  if (!areNumbers(inner) || !haveSameKeys(values)) return undefined;
  return indexed(
    inner.map((label) =>
      zipped(
        keys,
        values.map((column) => column[label]),
      ),
    ),
    inner,
  );
}

/** Whether an object has the shape of a table, with nothing to show that it is one or which way it lies. */
function isTableOfObjects(object: Row): boolean {
  const values = Object.values(object);
  const [first] = values;
  if (Array.isArray(object.columns) && Array.isArray(object.data)) return true;
  if (Array.isArray(first)) return values.length === 1 && first.length > 1;
  if (!isRow(first) || keysOf(first).length < 2) return false;
  if (values.length > 1) return haveSameKeys(values) || values.every((column) => areNumbers(keysOf(column)));
  // One key holds either a column by its labels, or records by their ids.
  return findColumn(Object.keys(object).join(), DEFAULT_TEXT) !== undefined || Object.values(first).every(isRow);
}

/** Whether an object with no text of its own holds several records that have some, in it or one level down. */
function holdsTable(object: Row, names: string[]): boolean {
  const has = (value: unknown, some: string[]) => some.some((name) => name !== 'id' && findColumn(name, keysOf(value)));
  if (has(object, names)) return false;
  return [object, ...Object.values(object).filter(isRow)].some(
    (table) => (frameRows(table, names) ?? Object.values(table)).filter((row) => has(row, DEFAULT_TEXT)).length > 1,
  );
}

function haveSameKeys(values: unknown[]): boolean {
  const keys = keysOf(values[0]).join('\0');
  return values.every((value) => keysOf(value).join('\0') === keys);
}

/** Labels that do more than count the rows are kept, in the column that pandas' reset_index would give them. */
function indexed(rows: Row[], labels: unknown[]): Row[] {
  if (labels.every((label, at) => String(label) === String(at))) return rows;
  return rows.map((row, at) => ({ index: labels[at], ...row }));
}
