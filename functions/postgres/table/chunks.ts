import { ConfigError } from '../../errors.ts';
import type { TableJob } from '../../job/job.ts';
import type { Database } from '../connection.ts';
import type { Column } from './catalog.ts';
import { describeColumn, describeRelation, type Relation } from './catalog.ts';
import { chunkColumns, createTable } from './create.ts';
import { columnOf, dividedAtSplit, targetsOf, writtenBy } from './layout.ts';
import { refuseDestNearMiss } from './near-miss.ts';
import type { ChunkTable } from './table.ts';

export const CHUNK_COLUMNS = ['source_id', 'part', 'content'];

export const splits = ({ steps }: TableJob) => steps.some((step) => step.splits);

export const chunkTableName = (job: TableJob, source: Relation) => job.dest?.table ?? `${source.name}_chunks`;

export async function findChunkTable(
  db: Database,
  job: TableJob,
  source: Relation,
  key: Column,
  dimension: number | undefined,
) {
  const relation = await describeRelation(db, source.schema, chunkTableName(job, source));
  return relation && layOutChunks(job, relation, key, dimension);
}

/** A job's chunk table, created first if it is missing. */
export async function openChunkTable(
  db: Database,
  job: TableJob,
  source: Relation,
  key: Column,
  dimension: number | undefined,
) {
  const found = await findChunkTable(db, job, source, key, dimension);
  if (found) return found;
  const name = chunkTableName(job, source);
  await refuseDestNearMiss(db, source.schema, name, 'chunk table');
  const definition = () => chunkColumns(db, key.cast, writtenBy(job, dividedAtSplit(job)[1]), dimension);
  return layOutChunks(job, await createTable(db, source.schema, name, definition), key, dimension);
}

function layOutChunks(job: TableJob, relation: Relation, key: Column, dimension: number | undefined): ChunkTable {
  const [, steps] = dividedAtSplit(job);
  const [column] = CHUNK_COLUMNS.map((name) => columnOf(relation, name, 'every chunk table needs'));
  if (column && column.category !== key.category) {
    throw new ConfigError(
      `${describeColumn({ relation, column })} is of type ${column.cast}, and the source's key of type ${key.cast}: ` +
        'drop the chunk table if its rows are gone, or name another in dest.table.',
    );
  }
  const fields = relation.columns.map((column) => ({ name: column.name, column }));
  return { relation, steps, targets: targetsOf(job, steps, relation, fields, dimension) };
}
