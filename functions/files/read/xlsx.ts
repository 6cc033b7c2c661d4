import { posix } from 'node:path';
import { optionHint } from '../../job/read-options.ts';
import { valueText } from '../../job/row.ts';
import { decode, undecodable } from './decode.ts';
import { type BadRecord, type FileRecord, fileError, MAX_COLUMNS, MEGABYTE, type StoredInput } from './file-record.ts';
import { findHeader, headOf, knownNames, type Line, noHeader, SAMPLE_RECORDS, type TableHead } from './header.ts';
import { peek } from './peek.ts';
import { checkExpansion } from './unpack.ts';
import { childrenOf, textIn, type XmlElement, type XmlRecord, xmlRecords } from './xml.ts';
import { openZip } from './zip.ts';

// An Excel workbook is a zip archive of XML parts. The list of sheets, the shared strings and the styles are held in
// memory, and the chosen sheet's rows are streamed.

/** The rows below the header of one sheet. Numbers, booleans and dates keep their types, and an empty cell is null. */
export async function* readXlsx(input: StoredInput): AsyncIterable<FileRecord[]> {
  const { sheets, context } = await openWorkbook(input);
  const sheet = await chooseSheet(input, sheets, context);
  if (!sheet) return;
  const rows = rowsOf(sheet, context, typeof input.options.header === 'number' ? input.options.header : 1);
  try {
    yield* readTable(input, rows);
  } finally {
    await rows.return(undefined);
  }
}

async function* readTable(input: StoredInput, source: AsyncIterable<SheetRow[]>): AsyncIterable<FileRecord[]> {
  const { file, options, wanted } = input;
  const { head: sample, all } = await peek(source, SAMPLE_RECORDS);
  const first = sample.flat().slice(0, SAMPLE_RECORDS);
  // A table need not start in column A. Names that the options list do.
  const starts = first.flatMap((row) => ('cells' in row ? Math.min(...row.cells.keys()) : []));
  const left = Array.isArray(options.header) ? 0 : Math.min(...starts);
  const lines = asLines(first, left);
  const header = findHeader(lines, options, wanted);
  const broken = first.find((row) => 'problem' in row);
  const mayBeHeader = broken && !Array.isArray(options.header) && broken.line < (header?.line ?? Infinity);
  if (mayBeHeader) throw fileError(file, broken.line, broken.problem);
  if (!header) {
    if (typeof options.header === 'number') throw noHeader(input);
    return;
  }
  const head = headOf(input, header, lines.slice(lines.indexOf(header) + 1));

  // One text may stand in any number of cells, and a row has every column, so the archive's size bounds neither.
  let unpacked = 0;
  for await (const rows of all) {
    for (const row of rows) {
      unpacked += head.names.length;
      if ('cells' in row) for (const cell of row.cells.values()) unpacked += typeof cell === 'string' ? cell.length : 0;
    }
    checkExpansion(file, unpacked, options);
    yield rows.filter(({ line }) => line > head.headerLine).map((row) => toRecord(row, head, left));
  }
}

function asLines(rows: SheetRow[], left: number): Line[] {
  const whole = rows.filter((row) => 'cells' in row);
  const length = Math.max(0, ...whole.map(({ cells }) => Math.max(...cells.keys()) + 1 - left));
  return whole.map(({ line, cells }) => ({
    line,
    raw: '',
    cells: Array.from({ length }, (_, at) => valueText(cells.get(left + at)) ?? ''),
  }));
}

function toRecord(row: SheetRow, { names }: TableHead, left: number): FileRecord {
  if ('problem' in row) return row;
  const { line, cells } = row;
  const raw = () => [...cells.values()].map(valueText).join('\t');
  if ([...cells.keys()].some((column) => column < left || column >= left + names.length)) {
    return { line, raw: raw(), problem: `it has a value outside the header's ${names.length} columns` };
  }
  const isGarbled = [...cells.values()].some((cell) => typeof cell === 'string' && !cell.isWellFormed());
  const garbled = isGarbled ? undecodable(line, raw()) : undefined;
  return garbled ?? { line, row: Object.fromEntries(names.map((name, at) => [name, cells.get(left + at) ?? null])) };
}

/** The texts of all cells are in one list, which is held in memory. */
const MAX_STRINGS_BYTES = 512 * MEGABYTE;

interface Sheet {
  name: string;
  isHidden: boolean;
  /** Its `row` elements. */
  rows(): AsyncIterable<XmlRecord[]>;
}

/** A workbook's worksheets, and what their cells refer to. */
async function openWorkbook(input: StoredInput): Promise<{ sheets: Sheet[]; context: CellContext }> {
  const { file } = input;
  const entries = new Map((await openZip(input)).map((entry) => [entry.name.toLowerCase(), entry]));

  async function* records(path: string, isRecord: Parameters<typeof xmlRecords>[2]): AsyncIterable<XmlRecord[]> {
    const entry = entries.get(path.toLowerCase());
    if (!entry) throw fileError(file, undefined, `this workbook is damaged: it has no ${path}`);
    const part = { ...file, name: `${file.name}/${path}` };
    for await (const some of xmlRecords(
      part,
      decode(part, entry.read(), { onBadRecord: 'fail', encoding: 'utf-8' }),
      isRecord,
    )) {
      if (some.some(({ isBroken }) => isBroken))
        throw fileError(file, undefined, `this workbook is damaged in ${path}`);
      yield some;
    }
  }

  /** The elements of a part that have one of some paths, such as `sheets/sheet`, each made into a value. */
  async function gather<T>(path: string | undefined, ends: string[], make: (element: XmlElement) => T): Promise<T[]> {
    const values: T[] = [];
    if (path === undefined) return values;
    for await (const some of records(path, (name, above) => ends.includes(`${above.at(-1)?.name}/${name}`))) {
      for (const { element } of some) values.push(make(element));
    }
    return values;
  }

  const links = await gather('xl/_rels/workbook.xml.rels', ['Relationships/Relationship'], ({ attributes }) => ({
    id: attributes.Id,
    kind: posix.basename(attributes.Type ?? ''),
    path: posix.resolve('/xl', attributes.Target ?? '').slice(1),
  }));
  const pathOf = (wanted: string) => links.find(({ kind }) => kind === wanted)?.path;
  if ((entries.get(pathOf('sharedStrings')?.toLowerCase() ?? '')?.size ?? 0) > MAX_STRINGS_BYTES) {
    throw fileError(
      file,
      undefined,
      `its texts are over the limit of ${MAX_STRINGS_BYTES / MEGABYTE} MB. Save it as CSV`,
    );
  }
  const book = await gather(
    'xl/workbook.xml',
    ['sheets/sheet', 'workbook/workbookPr', 'workbook/calcPr'],
    ({ attributes }) => attributes,
  );
  const styles = await gather(pathOf('styles'), ['numFmts/numFmt', 'cellXfs/xf'], (element) => element);
  const codes = new Map(
    styles.flatMap(({ name, attributes }) => (name === 'numFmt' ? [[attributes.numFmtId, attributes.formatCode]] : [])),
  );

  const sheets = book.flatMap((attributes) => {
    const id = Object.entries(attributes).find(([name]) => name.endsWith(':id'))?.[1];
    const link = links.find((candidate) => candidate.id === id && candidate.kind === 'worksheet');
    if (!link) return [];
    const isHidden = (attributes.state ?? 'visible') !== 'visible';
    const rows = () => records(link.path, (name, above) => name === 'row' && above.at(-1)?.name === 'sheetData');
    return [{ name: attributes.name ?? '', isHidden, rows }];
  });
  const isSet = (flag: string) => book.some((attributes) => attributes[flag] === '1' || attributes[flag] === 'true');
  const context = {
    strings: await gather(pathOf('sharedStrings'), ['sst/si'], stringIn),
    styles: styles
      .filter(({ name }) => name === 'xf')
      .map(({ attributes: { numFmtId } }) => styleOf(Number(numFmtId), codes.get(numFmtId))),
    isFrom1904: isSet('date1904'),
    isUncalculated: isSet('fullCalcOnLoad'),
  };
  return { sheets, context };
}

type SheetRow = { line: number; cells: Map<number, Cell> } | BadRecord;

/** The sheet that the options name, or else the only one with data. Undefined if none has any. */
async function chooseSheet(input: StoredInput, sheets: Sheet[], context: CellContext) {
  const { file, options } = input;
  const { sheet: wanted } = options;
  const advice = (some: Sheet[]) =>
    `Set ${optionHint('sheet', 'NAME')} to one of ${some.map(({ name }) => `"${name}"`).join(', ')}`;
  if (wanted !== undefined) {
    const named = sheets.find(({ name }) => name.toLowerCase() === String(wanted).toLowerCase());
    const sheet = named ?? sheets[Number(wanted) - 1];
    if (sheet) return sheet;
    throw fileError(file, undefined, `it has no sheet "${wanted}". ${advice(sheets)}`);
  }
  const visible = sheets.filter(({ isHidden }) => !isHidden);
  if (visible.length < 2) return visible[0];
  const isKnown = knownNames(input.wanted);
  const filled = [];
  for (const sheet of visible) {
    const rows = (await firstRows(sheet, context)).map((row) => ('cells' in row ? [...row.cells.values()] : []));
    const hasNames = rows.flat().some((cell) => typeof cell === 'string' && isKnown(cell));
    const isNotes = !hasNames && rows.length < SAMPLE_RECORDS && rows.every((cells) => cells.length < 2);
    if (rows.length > 0) filled.push({ ...sheet, hasNames, isNotes });
  }
  const tables = filled.some(({ hasNames }) => hasNames) ? filled.filter(({ isNotes }) => !isNotes) : filled;
  if (tables.length < 2) return tables[0];
  throw fileError(file, undefined, `${tables.length} of its sheets have data. ${advice(tables)}`);
}

async function firstRows(sheet: Sheet, context: CellContext): Promise<SheetRow[]> {
  const rows: SheetRow[] = [];
  for await (const some of rowsOf(sheet, context, 1))
    if (rows.push(...some.slice(0, SAMPLE_RECORDS)) >= SAMPLE_RECORDS) break;
  return rows.slice(0, SAMPLE_RECORDS);
}

/** The rows that are not blank, some at a time. */
async function* rowsOf(sheet: Sheet, context: CellContext, from: number): AsyncGenerator<SheetRow[]> {
  let line = 0;
  for await (const records of sheet.rows()) {
    const rows = records.flatMap(({ element, raw }): SheetRow | [] => {
      line = Number(element.attributes.r) || line + 1;
      if (line < from) return [];
      try {
        const cells = cellsOf(element, context);
        return cells.size === 0 ? [] : { line, cells };
      } catch (error) {
        if (error instanceof CellProblem) return { line, raw, problem: error.message };
        throw error;
      }
    });
    if (rows.length > 0) yield rows;
  }
}

/** What a cell's format shows its number to be. */
type CellStyle = 'number' | 'date' | 'time' | 'duration';
type Cell = string | number | bigint | boolean | Date;

interface CellContext {
  strings: string[];
  styles: CellStyle[];
  /** Old Macs counted days from 1904. */
  isFrom1904: boolean;
  /** Whether its writer left the formulas for Excel to work out. XlsxWriter then saves 0 as the result of each. */
  isUncalculated: boolean;
}

/** Why a row of a sheet cannot be read. */
class CellProblem extends Error {}

const DAY_MS = 86_400_000;
const between = (id: number, ...bounds: [number, number][]) => bounds.some(([low, high]) => id >= low && id <= high);

/** The style of a number format, by its code, or by its id if it is one of those built into Excel. */
function styleOf(id: number, code: string | undefined): CellStyle {
  if (code === undefined) {
    if (id === 46) return 'duration';
    if (between(id, [18, 21], [32, 35], [45, 47])) return 'time';
    return between(id, [14, 22], [27, 36], [50, 58], [71, 81]) ? 'date' : 'number';
  }
  // Quoted and escaped text, padding, colours and locales may hold any letter.
  const letters = code.slice(0, 255).replace(/"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]|general|am\/pm/gi, '');
  if (/\[[hms]+\]/i.test(letters)) return 'duration';
  if (/[dy]/i.test(letters)) return 'date';
  if (/[hs]/i.test(letters)) return 'time';
  return /m/i.test(letters) ? 'date' : 'number';
}

/** A string with its runs joined, and without the readings that Japanese Excel keeps beside it. */
function stringIn(element: XmlElement | undefined): string {
  const texts = [element, ...childrenOf(element, 'r')].flatMap((holder) => childrenOf(holder, 't'));
  return unescaped(texts.map(textIn).join(''));
}

/** Excel writes a character that XML cannot hold, and a carriage return, as _x000D_. */
const unescaped = (text: string) =>
  text
    .replace(/_x([\da-f]{4})_/gi, (_, code) => String.fromCharCode(Number.parseInt(code, 16)))
    .replace(/\r\n?/g, '\n');

/** The cells of a `row` that have a value, by their column from 0. */
function cellsOf(row: XmlElement, context: CellContext): Map<number, Cell> {
  const cells = new Map<number, Cell>();
  let column = -1;
  for (const cell of childrenOf(row, 'c')) {
    const letters = /^[A-Z]+/.exec(cell.attributes.r ?? '')?.[0];
    column = letters ? [...letters].reduce((sum, letter) => sum * 26 + letter.charCodeAt(0) - 64, 0) - 1 : column + 1;
    if (column >= MAX_COLUMNS) throw new CellProblem(`it has more than ${MAX_COLUMNS} columns`);
    const value = cellValue(cell, context);
    if (value !== '') cells.set(column, value);
  }
  return cells;
}

function cellValue(cell: XmlElement, context: CellContext): Cell {
  const { t: type = 'n', s: style = 0, r: place = '' } = cell.attributes;
  const fail = (cause: string): never => {
    throw new CellProblem(`the cell ${place} ${cause}`);
  };
  if (type === 'inlineStr') return stringIn(childrenOf(cell, 'is')[0]);
  const text = textIn(childrenOf(cell, 'v')[0]);
  if (type === 'str') return unescaped(text);
  const isBlank = text === '' || (context.isUncalculated && type === 'n' && text === '0');
  if (isBlank && childrenOf(cell, 'f').length > 0) fail('has a formula but no saved result. Save the file in Excel');
  // An error such as #N/A is no value.
  if (text === '' || type === 'e') return '';
  if (type === 's') return context.strings[Number(text)] ?? fail('refers to a text that the workbook lacks');
  if (type === 'b') return text === '1' || text === 'true';
  if (type === 'd' && !/^\d{4}-/.test(text)) return text;
  const value =
    type === 'd'
      ? new Date(text.replace(/(T[\d:.]+)$/, '$1Z'))
      : fromNumber(text, context.styles[Number(style)], context);
  return typeof value !== 'string' && Number.isNaN(Number(value)) ? fail('holds no valid number or date') : value;
}

function fromNumber(text: string, style: CellStyle = 'number', { isFrom1904 }: CellContext): Cell {
  const number = Number(text);
  if (style === 'number') return /^-?\d+$/.test(text) && !Number.isSafeInteger(number) ? BigInt(text) : number;
  if (!(number >= 0)) return number;
  const milliseconds = Math.round(number * DAY_MS);
  if (style === 'duration' || (number < 1 && (style === 'time' || !isFrom1904))) {
    const hours = String(Math.floor(milliseconds / 3_600_000)).padStart(2, '0');
    return hours + new Date(milliseconds % 3_600_000).toISOString().slice(13, 23).replace('.000', '');
  }
  // Excel counts a 29 February 1900, its day 60, which there never was.
  const dayZero = isFrom1904 ? Date.UTC(1904, 0, 1) : Date.UTC(1899, 11, number < 60 ? 31 : 30);
  return new Date(dayZero + milliseconds);
}
