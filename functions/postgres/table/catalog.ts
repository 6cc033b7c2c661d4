import sql from 'sql-template-tag';
import type { Database } from '../connection.ts';
import { quoted } from '../identifiers.ts';

export interface Column {
  name: string;
  /** Postgres's short name of the type, or of a domain's base type: `int4`, `varchar`, `vector`, `_float4`. */
  type: string;
  /** The type as SQL, without a length: a cast to `varchar(50)` would cut a value where an assignment refuses it. */
  cast: string;
  /** A vector's width or a string's greatest length, where the type has one. */
  size: number | null;
  required: boolean;
  hasDefault: boolean;
  generated: boolean;
  /** How many columns the narrowest unique index that starts with this one has. */
  uniqueIn: number | null;
  updatable: boolean;
}

export interface Relation {
  schema: string;
  name: string;
  isTable: boolean;
  partitioned: boolean;
  /** Whether policies limit the rows that this user sees. */
  rowSecurity: boolean;
  columns: Column[];
}

export const VECTOR_TYPES = ['vector', 'halfvec', '_float4', '_float8'];

/** A table as Postgres has it, or undefined if there is none. Without a schema, the search path finds it. */
export async function describeRelation(db: Database, schema: string | undefined, name: string) {
  const { text } = schema === undefined ? quoted(name) : quoted(schema, name);
  const [relation] = await db.query<Omit<Relation, 'columns'> & { oid: number }>(sql`
    SELECT c.oid, n.nspname AS schema, c.relname AS name, c.relkind IN ('r', 'p') AS "isTable",
      c.relkind = 'p' AS partitioned, row_security_active(c.oid) AS "rowSecurity"
    FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
    WHERE c.oid = to_regclass(${text})`);
  if (!relation) return undefined;
  const columns = await db.query<Column>(sql`
    SELECT a.attname AS name, base.typname AS type, format_type(base.oid, -1) AS cast,
      CASE WHEN a.atttypmod < 0 THEN NULL
           WHEN base.typname IN ('varchar', 'bpchar') THEN a.atttypmod - 4
           WHEN base.typname IN ('vector', 'halfvec') THEN a.atttypmod END AS size,
      a.attnotnull AND NOT a.atthasdef AND a.attidentity = '' AS required,
      a.atthasdef OR a.attidentity <> '' AS "hasDefault",
      a.attidentity <> '' OR a.attgenerated <> '' OR EXISTS (
        SELECT FROM pg_attrdef d
        WHERE d.adrelid = a.attrelid AND d.adnum = a.attnum AND pg_get_expr(d.adbin, d.adrelid) ~ 'nextval\\(|uuid'
      ) AS generated,
      (SELECT min(i.indnkeyatts) FROM pg_index i
       WHERE i.indrelid = a.attrelid AND i.indisunique AND i.indisvalid AND i.indpred IS NULL AND i.indkey[0] = a.attnum
      ) AS "uniqueIn",
      a.attgenerated = '' AND has_column_privilege(a.attrelid, a.attnum, 'UPDATE') AS updatable
    FROM pg_attribute a
    JOIN pg_type declared ON declared.oid = a.atttypid
    JOIN pg_type base ON base.oid = coalesce(nullif(declared.typbasetype, 0), declared.oid)
    WHERE a.attrelid = ${relation.oid} AND a.attnum > 0 AND NOT a.attisdropped
    ORDER BY a.attnum`);
  return { ...relation, columns } satisfies Relation;
}

export const nameOf = ({ schema, name }: Relation) => (schema === 'public' ? name : `${schema}.${name}`);
export const relationSql = ({ schema, name }: Relation) => quoted(schema, name);
export const describeColumn = ({ relation, column }: { relation: Relation; column: Column }) =>
  `Column "${column.name}" of table "${nameOf(relation)}"`;
