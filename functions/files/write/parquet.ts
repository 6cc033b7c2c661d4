import { gzipSync } from 'node:zlib';
import { ByteWriter, ParquetWriter, type SchemaElement } from 'hyparquet-writer';
import type { Row } from '../../job/batch.ts';
import { rowJson, valueText } from '../../job/row.ts';
import { weigh } from '../batch-size.ts';
import { ARROW_KEY, arrowSchema } from '../parquet/arrow-schema.ts';
import { ConvertedTypes } from '../parquet/hyparquet-internals.ts';
import { isNull, valueStorer } from '../parquet/store-value.ts';
import { type Annotation, type DeclaredColumn, leaf, leavesOf, logicalOf, type ParquetType } from '../parquet/types.ts';
import type { ColumnType, ColumnTypes, DeclaredColumns } from './column-types.ts';

/** A row group is in memory several times over while it is encoded. */
const ROW_GROUP_BYTES = 16 * 1024 * 1024;
const STATISTICS_BYTES = 64;

/** Parquet in which every column is optional. The types are the whole output's, so all parts have one schema. */
export async function* encodeParquet(
  chunks: AsyncIterable<Row[]>,
  types: ColumnTypes,
  declared: DeclaredColumns,
  gzip: boolean,
): AsyncIterable<Buffer> {
  const columns = parquetColumns(types, declared);
  const arrow = arrowSchema(columns);
  const writer = new ByteWriter();
  const parquet = new ParquetWriter({
    writer,
    // The library would convert annotated values, and not always exactly, so it sees the true types only at the end.
    schema: physicalSchema(columns),
    codec: gzip ? 'GZIP' : 'SNAPPY',
    compressors: { GZIP: (bytes) => gzipSync(bytes) },
    statisticsTruncateLength: STATISTICS_BYTES,
    kvMetadata: arrow ? [{ key: ARROW_KEY, value: arrow }] : undefined,
  });

  // The writer counts offsets apart from its buffer, so the buffer can be emptied after each row group.
  function drain(): Buffer {
    const bytes = Buffer.from(writer.getBytes());
    writer.index = 0;
    return bytes;
  }

  for await (const rows of rowGroups(chunks)) {
    const columnData = columns.map(({ name, type, cell }) => ({
      name,
      data: rows.map(cell),
      statistics: leavesOf(type).every(hasPlainOrder),
      // The library's dictionary takes -0 for 0.
      encoding: leavesOf(type).some(isFloat) ? ('PLAIN' as const) : undefined,
    }));
    await parquet.write({ columnData, rowGroupSize: rows.length });
    yield drain();
  }

  parquet.schema = trueSchema(columns);
  const leaves = columns.flatMap(({ type }) => leavesOf(type));
  for (const group of parquet.row_groups) {
    for (const [index, { meta_data }] of group.columns.entries()) {
      if (meta_data) meta_data.type = leaves[index]?.type ?? meta_data.type;
    }
  }
  await parquet.finish();
  yield drain();
}

const isFloat = ({ type }: Annotation) => type === 'FLOAT' || type === 'DOUBLE';

async function* rowGroups(chunks: AsyncIterable<Row[]>): AsyncIterable<Row[]> {
  let group: Row[][] = [];
  let bytes = 0;
  for await (const rows of chunks) {
    group.push(rows);
    bytes += weigh(rows);
    if (bytes < ROW_GROUP_BYTES) continue;
    yield group.flat();
    [group, bytes] = [[], 0];
  }
  if (group.length > 0) yield group.flat();
}

const TEXT = leaf({ type: 'BYTE_ARRAY', converted_type: 'UTF8' });
const listOf = (item: ParquetType): ParquetType => ({ kind: 'list', item });

/** The types of columns that no source file gives one. */
const INFERRED: Record<ColumnType, { type: ParquetType; convert?(value: unknown): unknown }> = {
  null: { type: TEXT },
  string: { type: TEXT, convert: valueText },
  boolean: { type: leaf({ type: 'BOOLEAN' }) },
  integer: { type: leaf({ type: 'INT64' }) },
  bigint: { type: leaf({ type: 'INT64' }) },
  number: { type: leaf({ type: 'DOUBLE' }) },
  date: { type: leaf({ type: 'INT64', converted_type: 'TIMESTAMP_MILLIS' }) },
  bytes: { type: leaf({ type: 'BYTE_ARRAY' }) },
  empty: { type: listOf(TEXT) },
  strings: { type: listOf(TEXT) },
  numbers: { type: listOf(leaf({ type: 'DOUBLE' })) },
  vector: { type: listOf(leaf({ type: 'FLOAT' })) },
  json: { type: TEXT, convert: rowJson },
};

interface ParquetColumn extends DeclaredColumn {
  name: string;
  /** What the column's pages hold for a row. */
  cell(row: Row): unknown;
}

function parquetColumns(types: ColumnTypes, declared: DeclaredColumns): ParquetColumn[] {
  return [...types].map(([name, inferred]) => {
    const kept = declared.get(name);
    const { type } = kept ?? INFERRED[inferred];
    const [store, convert] = [valueStorer(type), kept ? undefined : INFERRED[inferred].convert];
    function cell(row: Row): unknown {
      if (!Object.hasOwn(row, name) || isNull(row[name])) return null;
      const stored = store(convert ? convert(row[name]) : row[name]);
      if (stored === undefined) throw new Error(`the column "${name}" has a value that its type cannot hold`);
      return stored;
    }
    return { name, type, arrow: kept?.arrow, cell };
  });
}

type NamedTypes = { name: string; type: ParquetType }[];

/** A file's schema, with lists and maps laid out as the format now has them. */
function trueSchema(columns: NamedTypes): SchemaElement[] {
  return schemaOf(columns, ({ logical_type: logical, ...element }) => {
    if (logical?.type !== 'INTEGER')
      return { ...element, logical_type: logical?.type === 'FILE' ? undefined : logical };
    // The library spells this annotation in a way that pyarrow refuses. The older one says the same.
    const name = `${logical.isSigned ? '' : 'U'}INT_${logical.bitWidth}`;
    return { ...element, converted_type: ConvertedTypes.find((each) => each === name) };
  });
}

/** The same, in which a leaf says only how its values are stored. */
function physicalSchema(columns: NamedTypes): SchemaElement[] {
  return schemaOf(columns, (element) => {
    const { type, type_length } = element;
    // The library does not write this type, whose pages are those of twelve bytes.
    if (type === 'INT96') return { type: 'FIXED_LEN_BYTE_ARRAY', type_length: 12 };
    const isText = ['STRING', 'ENUM', 'JSON'].includes(logicalOf(element)?.type ?? '');
    return { type, type_length, converted_type: isText ? 'UTF8' : undefined };
  });
}

/** Whether values sort as their stored form does. If not, statistics of that would make readers skip rows. */
function hasPlainOrder(element: Annotation): boolean {
  const logical = logicalOf(element);
  if (logical?.type === 'INTEGER') return logical.isSigned;
  return (
    !logical || (element.type !== 'INT96' && ['STRING', 'DATE', 'TIME', 'TIMESTAMP', 'UUID'].includes(logical.type))
  );
}

function schemaOf(
  columns: NamedTypes,
  annotate: (element: Annotation) => Omit<SchemaElement, 'name'>,
): SchemaElement[] {
  function elements(name: string, type: ParquetType): SchemaElement[] {
    const field = { name, repetition_type: type.required ? 'REQUIRED' : 'OPTIONAL' } as const;
    switch (type.kind) {
      case 'leaf':
        return [{ ...field, ...annotate(type.element) }];
      case 'struct':
        return [
          { ...field, ...annotate(type.element), num_children: type.fields.length },
          ...type.fields.flatMap((each) => elements(...each)),
        ];
      case 'list':
        return [
          { ...field, converted_type: 'LIST', num_children: 1 },
          { name: 'list', repetition_type: 'REPEATED', num_children: 1 },
          ...elements('element', type.item),
        ];
      case 'map':
        return [
          { ...field, converted_type: 'MAP', num_children: 1 },
          { name: 'key_value', repetition_type: 'REPEATED', num_children: 2 },
          ...elements('key', { ...type.key, required: true }),
          ...elements('value', type.value),
        ];
    }
  }
  return [{ name: 'root', num_children: columns.length }, ...columns.flatMap(({ name, type }) => elements(name, type))];
}
