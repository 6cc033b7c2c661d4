import sql from 'sql-template-tag';
import { ConfigError } from '../../errors.ts';
import type { EncoderEntry } from '../../job/manifest.ts';
import { type Column, describeColumn, type Relation, relationSql } from '../table/catalog.ts';
import { cell } from '../table/expressions.ts';
import type { Table } from '../table/table.ts';

export interface VectorColumn {
  relation: Relation;
  column: Column;
  /** Its name in `pressrun.vector_columns`. */
  name: string;
}

/** The columns that a job fills with the encoder's vectors: the table's, then the chunk table's. */
export function vectorColumns(table: Table): VectorColumn[] {
  return [table, table.chunks ?? []].flat().flatMap(({ relation, targets }) =>
    targets
      .filter(({ name, step }) => step.vector === name)
      .map(({ column }) => ({
        relation,
        column,
        name: relation === table.relation ? column.name : `${relation.name}.${column.name}`,
      })),
  );
}

/** The encoder that a column's vectors are from, if pressrun has ever written one. */
export async function encoderOf({ db, tableId }: Table, { name }: VectorColumn): Promise<string | undefined> {
  const [row] = await db.query<{ encoder: string }>(sql`
    SELECT encoder FROM pressrun.vector_columns WHERE table_id = ${tableId} AND name = ${name}`);
  return row?.encoder;
}

/** Keeps vectors of two encoders from sharing a column unnoticed, and returns any warnings. Only a refresh changes over. */
export async function adoptVectorColumns(table: Table, encoder: EncoderEntry, refresh: boolean): Promise<string[]> {
  const warnings: string[] = [];
  for (const vectors of vectorColumns(table)) {
    const known = await encoderOf(table, vectors);
    if (known === encoder.id) continue;
    const [sample] = await table.db.query<{ width: number }>(sql`
      SELECT cardinality(${cell(vectors.column)}::real[]) AS width FROM ${relationSql(vectors.relation)} t
      WHERE ${cell(vectors.column)} IS NOT NULL LIMIT 1`);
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
      INSERT INTO pressrun.vector_columns VALUES (${table.tableId}, ${vectors.name}, ${encoder.id})
      ON CONFLICT (table_id, name) DO UPDATE SET encoder = excluded.encoder`);
  }
  return warnings;
}
