// A row's provenance has an entry for each output that we wrote: the model, and hashes of the text and of the value.
import sql, { raw } from 'sql-template-tag';
import type { Credit } from '../../job/batch.ts';
import type { Table } from '../table/table.ts';
import { register } from './register.ts';

export interface Entry {
  /** A row of `pressrun.models`. */
  model: number;
  text: string;
  value: string;
  /** The checks of its text's language that it passed: see table/language-check.ts. */
  checked?: string;
  /** The value's sketch: see table/own-values.ts. */
  form?: string;
  near?: number;
  sample?: (number | null)[];
}

/** Gives the id of each credit's model. It is made for one transaction, as a rollback can take an id back. */
export function modelIds({ db }: Table): (credit: Credit) => Promise<number> {
  const known = new Map<string, number>();
  return async ({ backend, model }) => {
    const name = `${backend}\n${model}`;
    const id = known.get(name) ?? (await register(db, raw('models'), raw('backend, model'), sql`${backend}, ${model}`));
    known.set(name, id);
    return id;
  };
}

export async function recordProvenance(
  { db, tableId }: Table,
  rows: { key: string; entries: Record<string, Entry> }[],
) {
  if (rows.length === 0) return;
  await db.query(sql`
    INSERT INTO pressrun.provenance AS p (table_id, key, entries)
    SELECT ${tableId}, key, entries FROM jsonb_to_recordset(${JSON.stringify(rows)}) AS new (key text, entries jsonb)
    ON CONFLICT (table_id, key) DO UPDATE SET entries = p.entries || excluded.entries`);
}
