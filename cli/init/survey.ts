import sql from 'sql-template-tag';
import { InputError } from '../../functions/errors.ts';
import type { PlannedStep } from '../../functions/job/planned-step.ts';
import { foreignLanguagesIn, markupIn, sampleTexts } from '../../functions/postgres/check/text-sample.ts';
import type { Database } from '../../functions/postgres/connection.ts';
import { describeRelation, type Relation, tableNameOf } from '../../functions/postgres/table/catalog.ts';
import { installedVectorType } from '../../functions/postgres/table/create.ts';
import { isIndexed, SURROGATE_KEY, surrogateKeySql } from '../../functions/postgres/table/key.ts';
import { listTables } from '../../functions/postgres/table/near-miss.ts';
import { findHazards } from './hazards.ts';
import { type Placement, placeOutputs } from './output-columns.ts';
import { findDetails, findKey, findText } from './source-columns.ts';

/** The tables by which a framework's migrations show, and where it wants to hear of new columns. */
const FRAMEWORKS: Record<string, string> = {
  django_migrations:
    'Django does not know of columns that SQL adds. To use them there, add nullable fields and `migrate --fake`.',
  _prisma_migrations:
    'Run `prisma db pull` after the SQL, or Prisma will take the new columns for drift and offer to drop them.',
  ar_internal_metadata: 'Run `rails db:schema:dump` after the SQL, or put it in a migration.',
};

const DETAILS: Record<string, string> = { published_at: 'date', source: 'outlet', url: 'URL' };

/** The job that fits a table, the SQL that the table needs first, and what its owner should know. */
export async function survey(db: Database, relation: Relation, steps: PlannedStep[], dimension: number) {
  const key = await findKey(db, relation);
  const found = await findText(db, relation, key);
  const { text, passedOver } = found;
  if (text.length === 0)
    throw new InputError(
      `Table "${tableNameOf(relation)}" has no column that looks like text, or none that this user may read.`,
    );
  const placements = await placeOutputs(db, relation, steps, dimension);
  const details = await findDetails(db, relation, key, found);
  const renamed = [...details, ...placements].filter(({ name, own }) => own !== name);
  const sample = await sampleTexts(db, relation, text, key);
  const [markup, foreign] = [markupIn(sample), await foreignLanguagesIn(sample)];
  const blank = placements.some((placement) => placement.blank);
  const isFoundByName = (await describeRelation(db, db.schema, relation.name))?.oid === relation.oid;

  const source = {
    ...(relation.schema === 'public' && db.schema === undefined && isFoundByName ? {} : { schema: relation.schema }),
    table: relation.name,
    key: key?.name ?? SURROGATE_KEY,
    text: text.map(({ name }) => name),
    ...(renamed.length > 0 ? { columns: Object.fromEntries(renamed.map(({ name, own }) => [name, own])) } : {}),
    ...(blank ? { blankIsMissing: true } : {}),
    touch: false,
  };
  const statements = key ? [] : surrogateKeySql(relation);
  if (key && !isIndexed(relation, key)) statements.push(`CREATE INDEX ON ${relation.identifier} (${key.identifier});`);
  const added = await addColumns(
    db,
    relation,
    placements.filter(({ exists }) => !exists),
    dimension,
  );
  const addsColumns = !key || added.statements.length > 0;
  const frameworks = addsColumns ? (await listTables(db)).map(({ name }) => name) : [];
  const hazards = await findHazards(db, relation, addsColumns, frameworks);

  const advice = [
    `Table ${tableNameOf(relation)}: the key is ${source.key}, and the text is ${source.text.join(' and ')}.`,
    passedOver.length > 0 && `Passed over as text: ${passedOver.join(', ')}. source.text can name any of them.`,
    details.length > 0 &&
      `For searches, ${details.map(({ name, own }) => `the ${DETAILS[name]} is ${own}`).join(', ')}.`,
    !key && 'No column of its own can serve as a key, so the SQL adds one. That rewrites the table.',
    ...placements.map(
      ({ name, own, obstacle }) => obstacle && `Its ${name} is left alone, as ${obstacle}. The values go in ${own}.`,
    ),
    blank && 'It has blanks where it has no value, and those will be filled.',
    markup && `${markup}, so the job starts with clean. The table keeps its own text.`,
    foreign &&
      `${foreign}, so the encoder is multilingual. Its first use downloads 480 MB. For English alone, remove that line and put the step { use: language, keep: [en] } first.`,
    relation.rowSecurity &&
      'It has row security, which limits this user. Run pressrun as one who may update every row.',
    relation.columns.some(({ name }) => name === 'updated_at') &&
      'A run does not set its updated_at, as touch is false.',
    added.advice,
    ...Object.entries(FRAMEWORKS).map(([table, hint]) => frameworks.includes(table) && hint),
    ...hazards.warnings,
    key &&
      hazards.wantsSideTable &&
      `To leave the table as it is, skip the SQL and give the job a side table: dest: { table: ${JSON.stringify(`${relation.name.slice(0, 50)}_labels`)} }`,
  ];
  return {
    isMultilingual: foreign !== undefined,
    job: { source, steps: [...(markup ? ['clean'] : []), ...steps.map(({ use }) => use)] },
    statements: [...hazards.comments, ...added.extension, ...statements, ...added.statements],
    advice: advice.filter((line) => typeof line === 'string'),
  };
}

async function addColumns(db: Database, relation: Relation, missing: Placement[], dimension: number) {
  const wantsVector = missing.some(({ kind }) => kind === 'vector');
  const installed = await installedVectorType(db, dimension);
  // Hosted databases let the members of a role of theirs, such as rds_superuser, add extensions.
  const [available] = await db.query<{ allowed: boolean }>(sql`
    SELECT trusted OR EXISTS (
      SELECT FROM pg_roles WHERE (rolsuper OR rolname ~ 'superuser$') AND pg_has_role(oid, 'USAGE')) AS allowed
    FROM pg_available_extension_versions WHERE name = 'vector' ORDER BY 1 DESC LIMIT 1`);
  const installs = wantsVector && !installed && available?.allowed;
  const types = { label: 'text', score: 'float8', vector: installed ?? (installs ? `vector(${dimension})` : 'real[]') };
  const additions = missing.map(({ own, kind }) => `  ADD COLUMN IF NOT EXISTS ${own} ${types[kind]}`);
  return {
    extension: installs ? ['CREATE EXTENSION IF NOT EXISTS vector;'] : [],
    statements: additions.length > 0 ? [`ALTER TABLE ${relation.identifier}\n${additions.join(',\n')};`] : [],
    advice:
      wantsVector &&
      types.vector === 'real[]' &&
      'The embedding is real[], as pgvector cannot be had here. Search works, without an index.',
  };
}
