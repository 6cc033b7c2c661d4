// Vectors of two encoders cannot be compared, and nothing in a vector shows which encoder made it. So the ledger records
// each vector column's encoder. An endpoint can change its model under the same name, so its probe vectors are kept too.
import sql from 'sql-template-tag';
import { checkSameModel, FINGERPRINT_KEY } from '../../backends/fingerprint.ts';
import { ConfigError } from '../../errors.ts';
import { currentEncoderId } from '../../inference/encoder-folder.ts';
import type { RunState } from '../../job/batch.ts';
import type { EncoderEntry } from '../../job/manifest.ts';
import { quoted } from '../identifiers.ts';
import type { Column } from '../table/catalog.ts';
import { describeColumn, type Relation, relationSql } from '../table/catalog.ts';
import { type Table, targetRelation } from '../table/table.ts';

export interface VectorColumn {
  relation: Relation;
  column: Column;
  /** Its name in `pressrun.vector_columns`. */
  name: string;
}

/** The columns that a job fills with the encoder's vectors: the table's, then the chunk table's. */
export function vectorColumns(table: Table): VectorColumn[] {
  const own = { relation: targetRelation(table), targets: table.targets };
  return [own, table.chunks ?? []].flat().flatMap(({ relation, targets }) =>
    targets
      .filter(({ name, step }) => step.vector === name)
      .map(({ column }) => ({
        relation,
        column,
        name: relation === table.relation ? column.name : `${relation.name}.${column.name}`,
      })),
  );
}

/** The encoder that a column's vectors are from, if pressrun has ever written one, and a remote one's probe vectors. */
export async function encoderOf({ db, tableId }: Table, { name }: VectorColumn) {
  if (tableId === 0) return undefined;
  // As JSON, because a standby's schema may be from before `probes`.
  const [row] = await db.query<{ record: { encoder: string; probes?: string | null } }>(sql`
    SELECT to_json(v) AS record FROM pressrun.vector_columns v WHERE table_id = ${tableId} AND name = ${name}`);
  return row && { ...row.record, encoder: currentEncoderId(row.record.encoder) };
}

/** Keeps vectors of two encoders from sharing a column unnoticed, and returns any warnings. Only a refresh changes over. */
export async function adoptVectorColumns(table: Table, encoder: EncoderEntry, refresh: boolean): Promise<string[]> {
  const warnings: string[] = [];
  for (const vectors of vectorColumns(table)) {
    const known = (await encoderOf(table, vectors))?.encoder;
    if (known === encoder.id) continue;
    const [sample] = await table.db.query<{ width: number }>(sql`
      SELECT cardinality(${quoted(vectors.column.name)}::real[]) AS width FROM ${relationSql(vectors.relation)} t
      WHERE cardinality(${quoted(vectors.column.name)}::real[]) > 0 LIMIT 1`);
    const place = describeColumn(vectors);
    if (sample && known === undefined) {
      if (sample.width !== encoder.dimension) {
        throw new ConfigError(
          `${place} holds vectors of ${sample.width} dimensions, but the encoder's have ${encoder.dimension}.`,
        );
      }
      warnings.push(`${place} already holds vectors. \`pressrun status\` tells whether they are from ${encoder.id}.`);
    } else if (sample && !refresh) {
      throw new ConfigError(
        `${place} holds vectors of ${known}, and the encoder is now ${encoder.id}: run \`pressrun refresh\` to replace them.`,
      );
    }
    await table.db.query(sql`
      INSERT INTO pressrun.vector_columns (table_id, name, encoder) VALUES (${table.tableId}, ${vectors.name}, ${encoder.id})
      ON CONFLICT (table_id, name) DO UPDATE SET encoder = excluded.encoder, probes = NULL`);
  }
  return warnings;
}

/** Shows a run's executors the probe vectors that a remote encoder gave at first use. */
export async function putProbes(table: Table, runState: RunState): Promise<void> {
  for (const vectors of vectorColumns(table)) {
    const probes = (await encoderOf(table, vectors))?.probes;
    if (probes) return runState.put(FINGERPRINT_KEY, probes);
  }
}

/** Keeps a run's probe vectors with its columns, or refuses them if another run has kept a different model's. */
export async function keepProbes(table: Table, runState: RunState, encoderId: string): Promise<void> {
  const given = await runState.get(FINGERPRINT_KEY);
  if (!given) return;
  const kept = await table.db.query<{ probes: string }>(sql`
    UPDATE pressrun.vector_columns SET probes = coalesce(probes, ${given})
    WHERE table_id = ${table.tableId} AND name = ANY (${vectorColumns(table).map(({ name }) => name)}) AND encoder = ${encoderId}
    RETURNING probes`);
  for (const { probes } of kept) checkSameModel(probes, given, encoderId);
}
