import type { Row } from '../../job/batch.ts';
import { exactKind, isExact } from '../../job/exact.ts';
import { FILE_KEY } from '../../job/file-options.ts';
import type { FileJob } from '../../job/job.ts';
import { describesParent, namedColumns, parentColumn } from '../columns.ts';
import { loosened } from '../parquet/arrow-schema.ts';
import { type Declare, type DeclaredColumn, isNullType, widen } from '../parquet/types.ts';
import { respell } from '../read/column-names.ts';

/** `empty` is a list with no value in it, and `json` anything nested that is not a list of strings or of numbers. */
export type ColumnType =
  | ('null' | 'boolean' | 'integer' | 'bigint' | 'number' | 'string' | 'date' | 'bytes')
  | ('empty' | 'vector' | 'numbers' | 'strings' | 'json');

/** The output's columns in the order first seen. CSV's header and Parquet's schema need them before the first row. */
export type ColumnTypes = Map<string, ColumnType>;

/** The types that each can hold without loss, besides itself and null. */
const HOLDS: Partial<Record<ColumnType, ColumnType[]>> = {
  bigint: ['integer'],
  number: ['integer'],
  vector: ['empty'],
  numbers: ['empty', 'vector'],
  strings: ['empty'],
};

const EXACT_TYPES: Record<string, ColumnType> = { bytes: 'bytes', json: 'json', encoded: 'json' };

export function columnTypes(rows: Row[]): ColumnTypes {
  const types: ColumnTypes = new Map();
  for (const row of rows) for (const column in row) note(types, column, typeOf(row[column]));
  return types;
}

export function addColumnTypes(types: ColumnTypes, added: ColumnTypes): void {
  for (const [column, type] of added) note(types, column, type);
}

/** A column whose values have no type in common is written as text. */
function note(types: ColumnTypes, column: string, type: ColumnType): void {
  const known = types.get(column);
  if (known === undefined || known === 'null' || HOLDS[type]?.includes(known)) types.set(column, type);
  else if (type !== known && type !== 'null' && !HOLDS[known]?.includes(type)) types.set(column, 'string');
}

function typeOf(value: unknown): ColumnType {
  if (typeof value === 'string') return 'string';
  if (typeof value === 'number') return Number.isSafeInteger(value) ? 'integer' : 'number';
  if (typeof value === 'bigint') return BigInt.asIntN(64, value) === value ? 'bigint' : 'string';
  if (typeof value === 'boolean') return 'boolean';
  if (value === null || value === undefined) return 'null';
  if (value instanceof Date) return Number.isNaN(value.getTime()) ? 'null' : 'date';
  if (value instanceof Float32Array) return 'vector';
  if (value instanceof Uint8Array) return 'bytes';
  if (isExact(value)) return EXACT_TYPES[exactKind(value)] ?? 'string';
  if (!Array.isArray(value)) return 'json';
  const members = value.filter((member) => member !== null);
  if (members.length === 0) return 'empty';
  if (members.every((member) => typeof member === 'number')) return 'numbers';
  return members.every((member) => typeof member === 'string') ? 'strings' : 'json';
}

/**
 * The types that the source's files give their columns. A column keeps its type in the output for as long as that holds
 * all its values, and is null here once it does not.
 */
export type DeclaredColumns = Map<string, DeclaredColumn | null>;

/** Notes the columns of each typed file that a job reads. */
export function columnDeclarer(job: FileJob, declared: DeclaredColumns): Declare {
  const [named, isParents] = [namedColumns(job), describesParent(job)];
  const mayChange = (name: string) => job.steps.some(({ writes }) => writes?.includes(name) ?? true);
  const isFilled = (name: string) => job.steps.some(({ writes }) => writes?.includes(name));
  const splits = job.steps.some((step) => step.splits);

  return ({ columns }) => {
    const names = respell([...columns.keys()], named);
    for (const [index, { type, arrow }] of [...columns.values()].entries()) {
      const name = names[index] ?? '';
      // A part's id is text, whatever its parent's was.
      if ((splits && name === FILE_KEY) || (isNullType(type) && isFilled(name))) continue;
      const column = { type: { ...type, required: false }, arrow: arrow && mayChange(name) ? loosened(arrow) : arrow };
      addDeclared(declared, name, column);
      if (isParents(name)) addDeclared(declared, parentColumn(name), column);
    }
  };
}

export function addDeclared(declared: DeclaredColumns, name: string, column: DeclaredColumn | null): void {
  const known = declared.get(name);
  declared.set(name, known === undefined ? column : known && column && merged(known, column));
}

function merged(a: DeclaredColumn, b: DeclaredColumn): DeclaredColumn | null {
  const type = widen(a.type, b.type);
  if (isNullType(a.type) || isNullType(b.type)) return isNullType(b.type) ? a : b;
  const same = type === a.type && a.arrow?.tag === b.arrow?.tag && a.arrow?.measure === b.arrow?.measure;
  return type ? { type, arrow: same ? a.arrow : undefined } : null;
}

/** The declared columns whose types cannot hold their values in some rows. */
export async function outgrownColumns(declared: DeclaredColumns, rows: Row[]): Promise<string[]> {
  if (declared.size === 0) return [];
  const { valueStorer } = await import('../parquet/store-value.ts');
  return [...declared].flatMap(([name, column]) => {
    const store = column && valueStorer(column.type);
    return store && rows.some((row) => Object.hasOwn(row, name) && store(row[name]) === undefined) ? name : [];
  });
}
