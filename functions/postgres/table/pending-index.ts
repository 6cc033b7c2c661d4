// The optional index of a table's pending rows. It is the user's to create, as we never alter their table.
import { raw } from 'sql-template-tag';
import { blankTest, missingTest } from './expressions.ts';
import type { Table } from './table.ts';

/** Postgres adds its own brackets and casts to what `missingTest` says, and spells white space its own way. */
const plain = (condition: string) => condition.replace(/::[\w ]+?(?=[),]| =)|[()]|(?<=, )E?'[^']*'/g, '');

/** Whether a partial index covers all the pending rows. None can where the results are in another table. */
export function hasPendingIndex({ job, relation, targets, chunks, side }: Table): boolean {
  const covers = (predicate: string) =>
    targets.every(({ column }) => {
      const blank = job.source.blankIsMissing && blankTest(column, raw(column.identifier));
      const terms = plain(predicate).split(' OR ');
      return [`${column.identifier} IS NULL`, ...(blank ? [blank.text] : [])].every((term) =>
        terms.includes(plain(term)),
      );
    });
  return (
    !chunks &&
    !side &&
    relation.indexes.some(({ predicate }) => predicate && !predicate.includes(' AND ') && covers(predicate))
  );
}

export function pendingIndexStatement({ job, relation, key, targets }: Table): string {
  const missing = targets.map(({ column }) => missingTest(job, column).text).join(' OR ');
  return `CREATE INDEX ${relation.partitioned ? '' : 'CONCURRENTLY '}ON ${relation.identifier} (${key.identifier}) WHERE ${missing};`;
}
