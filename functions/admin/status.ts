// `pressrun status` for a table: the state of every row, and then warnings about the set-up. It uses the same SQL and
// the same checks as a run, inside a transaction that is rolled back, so the two cannot disagree.

import sql, { join } from 'sql-template-tag';
import { ConfigError } from '../errors.ts';
import { TEXT_LIMIT } from '../inference/text-limit.ts';
import type { TableJob } from '../job/job.ts';
import type { EncoderEntry } from '../job/manifest.ts';
import { type Pins, pinWarnings } from '../job/pins.ts';
import { stepWarnings } from '../job/planned-step.ts';
import { checkRows, checkWrite, layoutAdvice } from '../postgres/check/examine.ts';
import { checkGrants } from '../postgres/check/rights.ts';
import { textAdvice } from '../postgres/check/text-sample.ts';
import type { Database } from '../postgres/connection.ts';
import { isClaimed } from '../postgres/ledger/claims.ts';
import { quarantineApplies, quarantineBars } from '../postgres/ledger/quarantine.ts';
import type { LedgerState } from '../postgres/ledger/schema.ts';
import { encoderOf, vectorColumns } from '../postgres/ledger/vector-columns.ts';
import { describeColumn, tableNameOf } from '../postgres/table/catalog.ts';
import { blankTest, cell, entryName, inScope, keyText, source } from '../postgres/table/expressions.ts';
import { keyIsUsable, UNUSABLE_KEY } from '../postgres/table/key.ts';
import { openTable, readTable } from '../postgres/table/open.ts';
import { entryOf, hasProvenance, isPending, isStale, outputsOf } from '../postgres/table/outputs.ts';
import { lacksSketch } from '../postgres/table/own-values.ts';
import { hasPendingIndex, pendingIndexStatement } from '../postgres/table/pending-index.ts';
import type { Table } from '../postgres/table/table.ts';
import { glimpse } from '../postgres/table/text.ts';
import type { Status } from './operations.ts';
import { missingQueryIndexes } from './query/indexes.ts';

const MAX_REASONS = 20;

/** Opens a table as a run would. A session that may not write falls back to reading, if a run has registered the table. */
export async function openOrRead(db: Database, job: TableJob, dimension: number | undefined, ledger: LedgerState) {
  try {
    return await db.attempt(() => openTable(db, job, dimension));
  } catch (error) {
    // An error in the job's configuration has no `cause`; one that Postgres raised does.
    const mayNotWrite = error instanceof ConfigError && (ledger.readOnly || error.cause !== undefined);
    const table = mayNotWrite && ledger.version > 0 && (await readTable(db, job, dimension, ledger));
    if (!table) throw error;
    return table;
  }
}

/** Where every row of a job's table stands. It reads the whole table. */
export async function tableStatus(
  table: Table,
  pins: Pins,
  encoder: EncoderEntry | undefined,
  ledger: LedgerState,
): Promise<Status> {
  const groups = await table.db.query<{
    state: string;
    reason: string | null;
    rows: number;
    stale: number;
    keys: string[] | null;
  }>(sql`
    SELECT state, reason, count(*)::integer AS rows, count(*) FILTER (WHERE refreshable)::integer AS stale,
      (array_agg(key ORDER BY length(key), key) FILTER (WHERE reason IS NOT NULL AND key IS NOT NULL))[1:5] AS keys
    FROM (
      SELECT key, stale AND hold[3]::boolean IS NOT TRUE AS refreshable, CASE WHEN pending OR stale THEN hold[2] END AS reason,
        CASE WHEN NOT (pending OR stale) THEN 'done' WHEN hold IS NOT NULL THEN hold[1] WHEN NOT pending THEN 'done'
             WHEN claimed THEN 'claimed' ELSE 'pending' END AS state
      FROM (
        SELECT CASE WHEN ${keyIsUsable(table)} THEN ${keyText(table)} END AS key, ${isPending(table)} AS pending, ${isStale(table, pins)} AS stale,
          ${isPending(table)} AND ${isClaimed(table)} AS claimed,
          CASE WHEN ${keyIsUsable(table)} THEN (
                 SELECT ARRAY[h.kind, h.reason, ${quarantineBars(table, { refresh: true, pins })}::text]
                 FROM pressrun.holds h WHERE ${quarantineApplies(table)})
               ELSE ARRAY['failed', ${UNUSABLE_KEY}, 'true'] END AS hold
        FROM ${source(table)} WHERE ${inScope(table)} OFFSET 0
      ) facts
    ) states GROUP BY state, reason ORDER BY rows DESC, reason`);

  const inState = (wanted: string) => groups.filter(({ state }) => state === wanted);
  const sum = (some: typeof groups, figure: 'rows' | 'stale' = 'rows') =>
    some.reduce((total, group) => total + group[figure], 0);
  const reasons = (state: string) =>
    inState(state)
      .slice(0, MAX_REASONS)
      .map(({ reason, rows, keys }) => ({ reason: reason ?? '', rows, keys: keys ?? [] }));
  const models = await modelsInUse(table);
  return {
    table: tableNameOf(table.relation),
    total: sum(groups),
    done: sum(inState('done')),
    pending: sum(inState('pending')),
    claimed: sum(inState('claimed')),
    skipped: sum(inState('skipped')),
    failed: sum(inState('failed')),
    stale: sum(groups, 'stale'),
    reasons: { skipped: reasons('skipped'), failed: reasons('failed') },
    models,
    foreignVectors: await foreignVectors(table),
    warnings: await setUpWarnings(table, {
      pins,
      encoder,
      models,
      ledger,
      total: Math.max(sum(groups), table.relation.estimatedRows),
      done: sum(inState('done')),
      pending: sum(inState('pending')),
    }),
  };
}

/** Of the rows that are still there, how many have a value from each model. */
function modelsInUse(table: Table) {
  return table.db.query<Status['models'][number]>(sql`
    SELECT entry.key AS column, m.backend, m.model, count(*)::integer AS rows
    FROM ${source(table)}
    JOIN pressrun.provenance p ON p.table_id = ${table.tableId} AND p.key = ${keyText(table)}
    CROSS JOIN jsonb_each(p.entries) entry
    JOIN pressrun.models m ON m.id = (entry.value ->> 'model')::integer
    WHERE ${join(
      outputsOf(table).map(({ entry, missing }) => sql`entry.key = ${entry} AND NOT ${missing}`),
      ' OR ',
    )}
    GROUP BY 1, 2, 3 ORDER BY 1, 4 DESC`);
}

/** With fewer finished rows than this, reading them all is about as quick as an index. */
const ROWS_WORTH_AN_INDEX = 50_000;
const FOREIGN_SAMPLES = 5;

interface Findings extends Pick<Status, 'models' | 'total' | 'done' | 'pending'> {
  pins: Pins;
  encoder: EncoderEntry | undefined;
  ledger: LedgerState;
}

/** What is wrong with the set-up, or could be better. */
async function setUpWarnings(table: Table, findings: Findings): Promise<string[]> {
  const { pins, encoder, models, total, done, pending } = findings;
  const warnings = Object.values(pins).flatMap((pin) => ('error' in pin ? `A model cannot be had: ${pin.error}` : []));
  if (table.created)
    warnings.push(`There is no table "${tableNameOf(table.relation)}" yet. An import or a run creates it.`);
  warnings.push(...stepWarnings(table.job.steps), ...pinWarnings(pins));
  const credits = table.job.steps.flatMap((step) => (step.vector && step.models?.ids) || []);
  for (const vectors of vectorColumns(table)) {
    const written = models.filter(({ column }) => column === vectors.name).map(({ model }) => model);
    const known = (await encoderOf(table, vectors))?.encoder ?? encoder?.id;
    const other = known === encoder?.id ? written.find((id) => !credits.includes(id)) : known;
    if (other)
      warnings.push(
        `${describeColumn(vectors)} holds vectors of ${other}, not of ${encoder?.credit ?? encoder?.id}: run \`pressrun refresh\`.`,
      );
  }
  if (done >= ROWS_WORTH_AN_INDEX && !table.chunks && !table.side && !hasPendingIndex(table)) {
    const statement = pendingIndexStatement(table);
    warnings.push(`Every run reads the whole table to find its pending rows. This index ends that: ${statement}`);
  }
  warnings.push(...(await unrecognisedValues(table)));
  for (const { purpose, statement } of total >= ROWS_WORTH_AN_INDEX ? missingQueryIndexes(table) : []) {
    warnings.push(
      `Search and stats read the whole table for ${purpose}. If you use them, this index ends that: ${statement}`,
    );
  }
  const advice = await textAdvice(table, pending > 0 ? { refresh: false, pins } : undefined, encoder);
  return [...warnings, ...(await checkWarnings(table, findings)), ...layoutAdvice(table), ...advice];
}

/** Where a value has no sketch in its provenance, a conversion of its column cannot be told from a correction by hand. */
async function unrecognisedValues(table: Table): Promise<string[]> {
  const doubtful = outputsOf(table)
    .slice(0, table.targets.length)
    .map((output) => {
      const entry = entryOf(output);
      return sql`CASE WHEN ${lacksSketch(entry)} THEN NOT ${output.missing} AND ${output.matches(entry)} IS NOT TRUE
        AND ${entry} ->> 'text' <> ${output.textHash} END`;
    });
  if (doubtful.length === 0) return [];
  const [found] = await table.db.query<{ rows: number }>(sql`
    SELECT count(*)::integer AS rows FROM ${source(table)} WHERE ${inScope(table)} AND ${hasProvenance(table, join(doubtful, ' OR '))}`);
  if (!found?.rows) return [];
  return [
    `In ${found.rows} of the edited rows, a value is no longer the one that an earlier release wrote, so refresh leaves it. ` +
      "If that is from a change of the column's type, set the value to NULL to have it made again.",
  ];
}

/** The warnings and errors of a run's Check. The write checks are left out on a read-only server. */
async function checkWarnings(table: Table, { encoder, pending, ledger }: Findings): Promise<string[]> {
  const warnings: string[] = [];
  try {
    await table.db.attempt(async () => {
      warnings.push(...(await checkRows(table, pending > 0 && !ledger.readOnly, true)));
      if (ledger.readOnly) return;
      checkGrants(table);
      await checkWrite(table, encoder);
    });
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error;
    warnings.push(`A run would be refused. ${error.message}`);
  }
  return warnings;
}

/** A few of the vectors that pressrun did not write, from both ends of the table, with the texts that they stand for. */
async function foreignVectors(table: Table): Promise<Status['foreignVectors']> {
  const column = vectorColumns(table).find(({ relation }) => relation !== table.chunks?.relation)?.column;
  if (!column) return [];
  const { list, read } = glimpse(
    table.relation,
    table.text.map((field) => field.column),
    TEXT_LIMIT,
  );
  const ends = [sql`ASC`, sql`DESC`].map(
    (order) => sql`(
      SELECT ${list}, ${cell(column)}::real[] AS vector FROM ${source(table)}
      WHERE ${cell(column)} IS NOT NULL AND ${blankTest(column, cell(column)) ?? sql`false`} IS NOT TRUE
        AND NOT ${hasProvenance(table, sql`p.entries ? ${entryName(column)}`)}
      ORDER BY ${cell(table.key)} ${order} LIMIT ${FOREIGN_SAMPLES})`,
  );
  const samples = await table.db.query<{ vector: number[] }>(join(ends, ' UNION '));
  return samples
    .map((row) => ({ text: read(row).filter(Boolean).join(' ').slice(0, TEXT_LIMIT), vector: row.vector }))
    .filter((sample) => /\S/.test(sample.text))
    .map((sample) => ({ ...sample, vector: sample.vector.map((value) => (Number.isFinite(value) ? value : 0)) }));
}
