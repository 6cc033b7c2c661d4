// What Postgres's catalog says of a table and its columns. Every task reads it anew, as a migration may have run since
// the last task, so it takes two statements for an ordinary table.
import sql from 'sql-template-tag';
import type { Database } from '../connection.ts';
import { quoted } from '../identifiers.ts';

export interface Relation {
  oid: number;
  schema: string;
  name: string;
  /** Its name as a person would write it in SQL, with its schema. */
  identifier: string;
  isTable: boolean;
  partitioned: boolean;
  /** Whether it has partitions or child tables. */
  hasChildren: boolean;
  /** Whether any of those, at any depth, is a foreign table. */
  hasForeignChildren: boolean;
  /** Whether a trigger or a rule of the user's could change what we write. */
  hasTriggers: boolean;
  hasRules: boolean;
  /** Whether policies limit the rows that this user sees. */
  rowSecurity: boolean;
  /** Which of SELECT, INSERT and DELETE this user may do to the whole table. */
  rights: string[];
  /** The file of the table and of each partition, by oid. TRUNCATE and any rewrite give it another. */
  storage: Record<string, string>;
  estimatedRows: number;
  /** The database's encoding. In SQL_ASCII a character is a byte, and nothing has checked the bytes. */
  encoding: string;
  /** The valid B-tree indexes, each with the numbers of its key columns. */
  indexes: { columns: number[]; unique: boolean; predicate: string | null }[];
  /** Every valid index that covers all rows, as Postgres prints it. */
  indexDefinitions: string[];
  columns: Column[];
}

/** A table as Postgres has it, or undefined if there is none. Without a schema, the search path finds it. */
export async function describeRelation(db: Database, schema: string | undefined, name: string) {
  const { text } = schema === undefined ? quoted(name) : quoted(schema, name);
  const [relation] = await db.query<Omit<Relation, 'columns' | 'hasForeignChildren'>>(sql`
    SELECT c.oid, n.nspname AS schema, c.relname AS name, format('%I.%I', n.nspname, c.relname) AS identifier,
      c.relkind IN ('r', 'p') AS "isTable", c.relkind = 'p' AS partitioned, c.relhassubclass AS "hasChildren",
      c.relhastriggers OR c.relhasrules OR c.relhassubclass AS "hasTriggers",
      c.relhasrules AS "hasRules", row_security_active(c.oid) AS "rowSecurity",
      ARRAY[CASE WHEN has_table_privilege(c.oid, 'SELECT') THEN 'SELECT' END,
            CASE WHEN has_table_privilege(c.oid, 'INSERT') THEN 'INSERT' END,
            CASE WHEN has_table_privilege(c.oid, 'DELETE') THEN 'DELETE' END] AS rights,
      json_build_object(c.oid, c.relfilenode) AS storage, c.reltuples AS "estimatedRows", getdatabaseencoding() AS encoding,
      ARRAY(
        SELECT json_build_object('columns', i.indkey[0 : i.indnkeyatts - 1], 'unique', i.indisunique,
          'predicate', pg_get_expr(i.indpred, i.indrelid))
        FROM pg_index i WHERE i.indrelid = c.oid AND i.indisvalid AND pg_index_column_has_property(i.indexrelid, 1, 'orderable')
      ) AS indexes,
      ARRAY(
        SELECT pg_get_indexdef(i.indexrelid) FROM pg_index i WHERE i.indrelid = c.oid AND i.indisvalid AND i.indpred IS NULL
      ) AS "indexDefinitions"
    FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
    WHERE c.oid = to_regclass(${text})`);
  if (!relation) return undefined;
  if (relation.partitioned) {
    const partitions = await db.query<{ oid: number; file: string }>(sql`
      SELECT relid::oid AS oid, pg_relation_filenode(relid)::text AS file FROM pg_partition_tree(${relation.oid}::oid) WHERE isleaf`);
    for (const { oid, file } of partitions) relation.storage[oid] = file;
  }
  const hasForeignChildren = relation.hasChildren && (await findForeignChild(db, relation.oid));
  return { ...relation, hasForeignChildren, columns: await describeColumns(db, relation.oid) } satisfies Relation;
}

/** The oids of a table and of its partitions or child tables at any depth, as a subquery. */
export const familyOf = (table: number) => sql`(
  WITH RECURSIVE family AS (SELECT ${table}::oid AS oid UNION SELECT inhrelid FROM pg_inherits JOIN family ON inhparent = oid)
  TABLE family)`;

async function findForeignChild(db: Database, table: number): Promise<boolean> {
  return (await db.query(sql`SELECT FROM pg_foreign_table WHERE ftrelid IN ${familyOf(table)} LIMIT 1`)).length > 0;
}

type Named = Pick<Relation, 'schema' | 'name'>;

export const tableNameOf = ({ schema, name }: Named) => (schema === 'public' ? name : `${schema}.${name}`);
export const relationSql = ({ schema, name }: Named) => quoted(schema, name);
export const describeColumn = ({ relation, column }: { relation: Relation; column: Column }) =>
  `Column "${column.name}" of table "${tableNameOf({ ...relation, name: column.side ?? relation.name })}"`;

export interface Column {
  name: string;
  /** Its name as Postgres writes it in SQL. */
  identifier: string;
  number: number;
  /** Postgres's short name of the type, or of a domain's base type: `int4`, `varchar`, `vector`, `_float4`. */
  type: string;
  /** The schema of the type, as SQL. */
  typeSchema: string;
  /** The type's category: S for strings, E for enums, A for arrays, C for composites and so on. */
  category: string;
  /** The type as SQL, without a length: a cast to `varchar(50)` would cut a value where an assignment refuses it. */
  cast: string;
  /** The type as the table declares it, with its length or its domain. */
  declared: string;
  /** A vector's width or a string's greatest length, where the type has one. */
  size: number | null;
  /** An enum's labels. */
  labels?: string[];
  notNull: boolean;
  /** Its default as SQL. */
  default: string | null;
  isIdentity: boolean;
  /** Whether it is computed from other columns. */
  computed: boolean;
  readable: boolean;
  updatable: boolean;
  /** The name of the job's side table, if the column is in that and not in the source. */
  side?: string;
}

export const VECTOR_TYPES = ['vector', 'halfvec', '_float4', '_float8'];

async function describeColumns(db: Database, table: number): Promise<Column[]> {
  const columns = await db.query<Column & { oid: number; modifier: number; kind: string }>(sql`
    SELECT a.attname AS name, quote_ident(a.attname) AS identifier, a.attnum AS number,
      format_type(a.atttypid, a.atttypmod) AS declared, a.attnotnull AS "notNull",
      CASE WHEN a.attgenerated = '' THEN pg_get_expr(d.adbin, d.adrelid) END AS default,
      a.attidentity <> '' AS "isIdentity", a.attgenerated <> '' AS computed,
      has_column_privilege(a.attrelid, a.attnum, 'SELECT') AS readable,
      a.attgenerated = '' AND has_column_privilege(a.attrelid, a.attnum, 'UPDATE') AS updatable,
      a.atttypmod AS modifier, ${TYPE_FACTS}
    FROM pg_attribute a JOIN pg_type t ON t.oid = a.atttypid
    LEFT JOIN pg_attrdef d ON d.adrelid = a.attrelid AND d.adnum = a.attnum
    WHERE a.attrelid = ${table} AND a.attnum > 0 AND NOT a.attisdropped
    ORDER BY a.attnum`);
  // Domains and enums are rare, so they get statements of their own and every other table a short one.
  for (const column of columns) {
    while (column.kind === 'd') {
      const [base] = await db.query(sql`
        SELECT greatest(d.typtypmod, ${column.modifier}) AS modifier, d.typnotnull OR ${column.notNull} AS "notNull",
          coalesce(${column.default}, d.typdefault) AS default, ${TYPE_FACTS}
        FROM pg_type d JOIN pg_type t ON t.oid = d.typbasetype WHERE d.oid = ${column.oid}`);
      Object.assign(column, base);
    }
    if (column.kind === 'e') {
      const labels = await db.query<{ label: string }>(sql`
        SELECT enumlabel AS label FROM pg_enum WHERE enumtypid = ${column.oid} ORDER BY enumsortorder`);
      column.labels = labels.map(({ label }) => label);
    }
    column.size = sizeOf(column.type, column.modifier);
  }
  return columns;
}

const TYPE_FACTS = sql`t.oid, t.typtype AS kind, t.typname AS type, t.typcategory AS category,
  t.typnamespace::regnamespace AS "typeSchema", format_type(t.oid, -1) AS cast`;

function sizeOf(type: string, modifier: number): number | null {
  if (modifier < 0) return null;
  if (type === 'varchar' || type === 'bpchar') return modifier - 4;
  return type === 'vector' || type === 'halfvec' ? modifier : null;
}

export const hasDefault = (column: Column) => column.default !== null || column.isIdentity || column.computed;

/** Whether an INSERT must give it a value. */
export const isRequired = (column: Column) => column.notNull && !hasDefault(column);

/** Whether the table gives each row a value of its own for it. */
export const isSerial = (column: Column) =>
  column.isIdentity || /(nextval|random|uuid\w*)\(/.test(column.default ?? '');

/** A label in an enum's own spelling, where that differs only in case. */
export function spelledFor({ labels }: Pick<Column, 'labels'>, value: unknown): unknown {
  if (!labels || typeof value !== 'string' || labels.includes(value)) return value;
  return labels.find((label) => label.toLowerCase() === value.toLowerCase()) ?? value;
}
