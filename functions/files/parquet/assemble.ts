import type { SchemaTree } from 'hyparquet';
import type { Row } from '../../job/batch.ts';
import { exact, plainValue, spelledOut } from '../../job/exact.ts';
import { valueText } from '../../job/row.ts';
import { decodeVariantColumn } from './hyparquet-internals.ts';
import type { ColumnCursor } from './pages.ts';
import { type Unannotated, valueReader } from './read-value.ts';
import { leaf, logicalOf, type ParquetType } from './types.ts';

/** The columns of a file, and a function that takes the next row from their cursors. */
export function rowReader(root: SchemaTree, row: RowInHand, unannotated: Unannotated) {
  const { fields, read } = membersOf(root, { definition: 0, repetition: 0, unannotated, row });
  return { fields, readRow: read };
}

function fieldOf(node: SchemaTree, above: Place): FieldReader {
  const { repetition_type } = node.element;
  if (repetition_type === 'REPEATED')
    return required(listOf(node, inList(above), required(contentOf(node, inList(above)))));
  if (repetition_type !== 'OPTIONAL') return required(contentOf(node, above));
  const place = { ...above, definition: above.definition + 1 };
  const [{ type, read }, { isAbsent }] = [contentOf(node, place), presenceOf(node, place)];
  return { type, read: () => (isAbsent() ? null : read()) };
}

function contentOf(node: SchemaTree, place: Place): FieldReader {
  if (node.children.length === 0) return leafOf(node, place);
  const kind = logicalOf(node.element)?.type;
  const [repeated, ...others] = node.children;
  if ((kind !== 'LIST' && kind !== 'MAP') || repeated?.element.repetition_type !== 'REPEATED' || others.length > 0) {
    return structOf(node, place);
  }
  const [inner, [only, second]] = [inList(place), repeated.children];
  if (kind === 'MAP' && only && second) return mapOf(repeated, inner, fieldOf(only, inner), fieldOf(second, inner));
  // In the lists of older writers, the repeated field is the item itself and does not wrap it.
  const isOld = ['array', `${node.element.name}_tuple`].includes(repeated.element.name);
  const wraps = only && !second && !isOld && only.element.repetition_type !== 'REPEATED';
  return listOf(repeated, inner, wraps ? fieldOf(only, inner) : required(contentOf(repeated, inner)));
}

function structOf(node: SchemaTree, place: Place): FieldReader {
  const { logical_type } = node.element;
  const isVariant = logical_type?.type === 'VARIANT';
  const { fields, read } = membersOf(node, isVariant ? { ...place, unannotated: 'bytes' } : place);
  const variant = (stored: Row) => exact('encoded', { value: decodeVariantColumn(plainValue(stored)), stored });
  if (isVariant) return { type: { kind: 'struct', element: { logical_type }, fields }, read: () => variant(read()) };
  return { type: { kind: 'struct', element: {}, fields }, read };
}

function membersOf(node: SchemaTree, place: Place) {
  const fields = node.children.map((child) => ({ name: child.element.name, ...fieldOf(child, place) }));
  // A copy of this has every field as its own, so that even one named __proto__ can be assigned.
  const blank: Row = Object.fromEntries(fields.map(({ name }) => [name, null]));
  const distinct = new Set<string>();
  const twice = fields.find(({ name }) => distinct.size === distinct.add(name).size);
  if (twice) throw new Error(`two columns are named ${twice.name}`);
  function read(): Row {
    const struct = { ...blank };
    for (const field of fields) struct[field.name] = field.read();
    return struct;
  }
  return { fields: fields.map(({ name, type }): [string, ParquetType] => [name, type]), read };
}

function mapOf(repeated: SchemaTree, place: Place, key: FieldReader, value: FieldReader): FieldReader {
  const pairs = listOf(repeated, place, { type: key.type, read: () => [key.read(), value.read()] });
  function read(): unknown {
    const entries = pairs.read();
    const object = Object.fromEntries(entries.map(([name, member]) => [valueText(spelledOut(name)), member]));
    // An object has each key once and as text, and puts those that look like numbers first.
    const names = Object.keys(object);
    return entries.every(([name], index) => name === names[index])
      ? object
      : exact('encoded', { value: object, stored: entries });
  }
  return { type: { kind: 'map', key: key.type, value: value.type }, read };
}

// Parquet stores each leaf of a nested value as a column of its own, with two levels for each entry that say where it
// belongs. These read such entries, a row at a time.

/** What the fields of a row share while it is put together. */
export interface RowInHand {
  cursors: Map<SchemaTree | undefined, ColumnCursor>;
  /** About how many bytes its values take. */
  bytes: number;
  /** Why one of its values could not be read. */
  problem?: string;
}

interface FieldReader<Value = unknown> {
  type: ParquetType;
  read(): Value;
}

/** The levels at which a field is there, and at which its innermost list goes on. */
interface Place {
  definition: number;
  repetition: number;
  unannotated: Unannotated;
  row: RowInHand;
}

function cursorsOf(node: SchemaTree, row: RowInHand): ColumnCursor[] {
  const cursor = row.cursors.get(node);
  return cursor ? [cursor] : node.children.flatMap((child) => cursorsOf(child, row));
}

const required = ({ type, read }: FieldReader): FieldReader => ({ type: { ...type, required: true }, read });

function presenceOf(node: SchemaTree, { definition, row }: Place) {
  const cursors = cursorsOf(node, row);
  const [first] = cursors;
  /** An absent field has one entry in each of its leaves, which this moves past. */
  function isAbsent(): boolean {
    if (!first || first.definition >= definition) return false;
    for (const cursor of cursors) cursor.take();
    return true;
  }
  return { first, isAbsent };
}

const inList = (above: Place) => ({
  ...above,
  definition: above.definition + 1,
  repetition: above.repetition + 1,
});

function listOf<Item>(repeated: SchemaTree, place: Place, item: FieldReader<Item>): FieldReader<Item[]> {
  const { first, isAbsent } = presenceOf(repeated, place);
  function read(): Item[] {
    if (isAbsent()) return [];
    const items = [item.read()];
    while (first?.repetition === place.repetition) items.push(item.read());
    return items;
  }
  return { type: { kind: 'list', item: item.type }, read };
}

function leafOf(node: SchemaTree, { row, unannotated }: Place): FieldReader {
  const { name, repetition_type, num_children, field_id, ...element } = node.element;
  const [cursor, convert] = [row.cursors.get(node), valueReader(element, unannotated)];
  function read(): unknown {
    const value = cursor?.take();
    if (value === undefined) throw new Error(`the levels of ${name} contradict each other`);
    row.bytes += value instanceof Uint8Array ? value.length : 8;
    try {
      return convert(value);
    } catch {
      const kind = logicalOf(element)?.type;
      row.problem ??= `its ${node.path.join('.')} is not valid ${kind === 'STRING' ? 'UTF-8' : kind}`;
      return value instanceof Uint8Array ? new Uint8Array(value) : value;
    }
  }
  return { type: leaf(element), read };
}
