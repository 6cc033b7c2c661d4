import { ConfigError, InputError } from '../../functions/errors.ts';
import type { Database } from '../../functions/postgres/connection.ts';
import { undone } from '../../functions/postgres/give-way.ts';
import { describeRelation, tableNameOf } from '../../functions/postgres/table/catalog.ts';
import { possibleKeys } from '../../functions/postgres/table/key.ts';
import { listTables, lookalikes, type TableName } from '../../functions/postgres/table/near-miss.ts';
import { findText, PROSE_WORDS } from './source-columns.ts';

/** Where platforms and frameworks keep their own tables. */
const PLATFORM_SCHEMA =
  /^(auth|storage|realtime|vault|net|cron|extensions|neon_auth|pgsodium.*|supabase_.*|graphql.*|_.*)$/;
const FRAMEWORK_TABLE =
  /^(django_|auth_|active_storage_|directus_|strapi_|payload_|_prisma_|ar_internal_|schema_migrations$)|_chunks$/;
const MAX_LISTED = 30;

/** The table that `--table` names, or else the one that holds articles and the others with text that were passed over. */
export async function chooseTable(db: Database, wanted: string | undefined) {
  const tables = await listTables(db);
  const [{ schema, name }, ...others] =
    wanted === undefined ? await likelyTable(db, tables) : [await namedTable(db, tables, wanted)];
  const relation = await describeRelation(db, schema, name);
  if (!relation?.isTable) throw new InputError(`"${name}" is not a table, so its rows cannot be updated.`);
  return { relation, passedOver: others.slice(0, MAX_LISTED).map(tableNameOf) };
}

async function namedTable(db: Database, tables: TableName[], wanted: string): Promise<TableName> {
  const exact =
    (await describeRelation(db, db.schema, wanted)) ??
    tables.find(({ schema, name }) => `${schema}.${name}` === wanted);
  if (exact) return exact;
  const alike = lookalikes(wanted, tables);
  throw pickOne(`There is no table "${wanted}".`, alike.length > 0 ? alike : tables);
}

/** The one table that clearly has the articles, and then the others that have text. Any doubt is left to the user. */
async function likelyTable(
  db: Database,
  tables: (TableName & { isTable: boolean })[],
): Promise<[TableName, ...TableName[]]> {
  const own = tables.filter(
    ({ schema, name, isTable }) =>
      isTable && (db.schema ? schema === db.schema : !PLATFORM_SCHEMA.test(schema)) && !FRAMEWORK_TABLE.test(name),
  );
  if (own.length === 0)
    throw new InputError('This database has no table of yours. `pressrun import` creates one from your files.');
  const accepted: TableText[] = [];
  for (const table of own) accepted.push(...(await textOf(db, table)));
  accepted.sort((a, b) => b.words - a.words);

  const [first, ...rivals] = shortlist(accepted);
  if (!first) {
    const names = own.slice(0, MAX_LISTED).map(tableNameOf).join(', ');
    throw new InputError(
      `No table has a column that looks like text and that this user may read. There are: ${names}.`,
    );
  }
  if (rivals.length > 0) throw pickOne('Several tables could hold the articles.', [first, ...rivals]);
  return [first, ...accepted.filter((table) => table !== first)];
}

type TableText = TableName & { hasTitle: boolean; hasBody: boolean; words: number };

/** What text a table has, as a list of one, or none if `init` would refuse the table. */
async function textOf(db: Database, { schema, name }: TableName): Promise<TableText[]> {
  async function look(): Promise<TableText[]> {
    const relation = await describeRelation(db, schema, name);
    if (!relation) return [];
    const { text, hasTitle, hasBody, words } = await findText(db, relation, possibleKeys(relation)[0]);
    return text.length > 0 ? [{ schema, name, hasTitle, hasBody, words }] : [];
  }
  // Undone, so as not to keep a lock on every table of the database. A schema may be closed to this user.
  return undone(db, () =>
    db.attempt(look).catch((error) => {
      if (error instanceof ConfigError) return [];
      throw error;
    }),
  );
}

/** The tables between which the choice lies, given all that have text, the wordiest first. */
function shortlist(tables: TableText[]): TableText[] {
  const withProse = tables.filter(({ words }) => words >= PROSE_WORDS);
  const isComplete = ({ hasTitle, hasBody }: TableText) => hasTitle && hasBody;
  // With no rows to go by, the names decide.
  if (withProse.length === 0) return tables.some(isComplete) ? tables.filter(isComplete) : tables;
  const [articles] = withProse.filter(isComplete);
  // A title may be in one table and its body in another.
  if (!articles) return tables.filter((table) => withProse.includes(table) || table.hasTitle);
  // Beside articles, a table without titles has their comments, unless its texts are far longer.
  return withProse.filter((table) => isComplete(table) || table.words > 2 * articles.words);
}

function pickOne(problem: string, tables: TableName[]): InputError {
  const shellWord = (name: string) => (/^[\w.]+$/.test(name) ? name : `'${name.replaceAll("'", "'\\''")}'`);
  const spelling = (table: TableName) =>
    tables.every(({ schema }) => schema === 'public') ? tableNameOf(table) : `${table.schema}.${table.name}`;
  const commands = tables
    .slice(0, MAX_LISTED)
    .map((table) => `\n  pressrun init --table ${shellWord(spelling(table))}`);
  return new InputError(`${problem}${commands.length > 0 ? ' Choose one:' : ''}${commands.join('')}`);
}
