// What adding columns to a table, or updating its rows, would do to whatever else depends on it. None of it is an error
// to Postgres, so `init` is the only one to say so.
import sql, { type Sql } from 'sql-template-tag';
import type { Database } from '../../functions/postgres/connection.ts';
import { familyOf, type Relation } from '../../functions/postgres/table/catalog.ts';

/** Content management systems that keep the schema in step with their own model, by a table that shows each. */
const SCHEMA_KEEPERS: Record<string, string> = {
  strapi_database_schema: 'Strapi',
  strapi_migrations: 'Strapi',
  payload_migrations: 'Payload',
  directus_collections: 'Directus',
};

/** Warnings for the table's owner, SQL comments for one who only reads the SQL, and whether a side table would help. */
export async function findHazards(db: Database, relation: Relation, addsColumns: boolean, tables: string[]) {
  const publications = await publicationsOf(db, relation);
  const [triggers, owned] = [await updateTriggers(db, relation), await isOwned(db, relation)];
  const keeper = tables.map((name) => Object.hasOwn(SCHEMA_KEEPERS, name) && SCHEMA_KEEPERS[name]).find(Boolean);
  const names = (some: { name: string }[]) => some.map(({ name }) => name).join(', ');

  const sendColumns = addsColumns ? publications.filter(({ listsColumns }) => !listsColumns) : [];
  const sendTables = publications.filter(({ everyTable }) => everyTable);
  const sendSchema = publications.filter(({ everyTable, namesTable }) => !everyTable && !namesTable);
  const replication = [
    sendColumns.length > 0 &&
      `The table is published (${names(sendColumns)}). Add the new columns on every subscriber first, or it stops at the next write.`,
    sendTables.length > 0 &&
      `All tables are published (${names(sendTables)}), so a subscriber also stops at the first run unless it has pressrun's own: ` +
        'the schema pressrun, and any side table. Publish a list of tables instead.',
    sendSchema.length > 0 &&
      `Its whole schema is published (${names(sendSchema)}), so a side table would also stop a subscriber that lacks it.`,
  ].filter((line) => line !== false);
  const others = [
    addsColumns && keeper && `${keeper} manages this schema, and may drop or expose columns that it does not know.`,
    triggers.length > 0 &&
      `Each row that a run fills fires the table's triggers (${names(triggers)}), whatever touch says.`,
    (addsColumns ? !owned : !relation.columns.some(({ updatable }) => updatable)) &&
      'This user may not change the table.',
  ].filter((line) => typeof line === 'string');
  return {
    warnings: [...replication, ...others].map((line) => `Warning: ${line}`),
    // A publication's name could otherwise end the comment.
    comments: addsColumns ? replication.map((line) => `-- ${line.replace(/\p{Cc}/gu, ' ')}`) : [],
    wantsSideTable: sendColumns.length > 0 || others.length > 0,
  };
}

/** The publications of the table, of a partition of it or of the table that it is a partition of. */
function publicationsOf(db: Database, { oid }: Relation) {
  const isRelated = (table: Sql) =>
    sql`(${table} IN ${familyOf(oid)} OR ${table} IN (SELECT relid FROM pg_partition_ancestors(${oid}::oid)))`;
  // As JSON, because column lists came with Postgres 15.
  return db.query<{ name: string; everyTable: boolean; namesTable: boolean; listsColumns: boolean }>(sql`
    SELECT p.pubname AS name, p.puballtables AS "everyTable", bool_and(to_json(r) ->> 'prattrs' IS NOT NULL) AS "listsColumns",
      bool_or(EXISTS (SELECT FROM pg_publication_rel n WHERE n.prpubid = p.oid AND ${isRelated(sql`n.prrelid`)})) AS "namesTable"
    FROM pg_publication p JOIN pg_publication_tables t USING (pubname)
    JOIN pg_namespace n ON n.nspname = t.schemaname JOIN pg_class c ON c.relnamespace = n.oid AND c.relname = t.tablename
    LEFT JOIN pg_publication_rel r ON r.prpubid = p.oid AND r.prrelid = c.oid
    WHERE ${isRelated(sql`c.oid`)}
    GROUP BY 1, 2 ORDER BY 1`);
}

/** The user's triggers that fire on an update of any column. Bit 16 of `tgtype` stands for UPDATE. */
function updateTriggers(db: Database, { oid }: Relation) {
  return db.query<{ name: string }>(sql`
    SELECT DISTINCT tgname AS name FROM pg_trigger
    WHERE tgrelid IN ${familyOf(oid)} AND NOT tgisinternal AND tgenabled IN ('O', 'A') AND tgtype & 16 <> 0 AND tgattr::text = ''
    ORDER BY 1`);
}

async function isOwned(db: Database, { oid }: Relation): Promise<boolean> {
  return (await db.query(sql`SELECT FROM pg_class WHERE oid = ${oid} AND pg_has_role(relowner, 'USAGE')`)).length > 0;
}
