import pg from 'pg';
import { raw, type Sql } from 'sql-template-tag';

/** A name, or a schema and a name, quoted. */
export function quoted(...names: string[]): Sql {
  return raw(names.map((name) => pg.escapeIdentifier(name)).join('.'));
}
