import type { Row } from '../../job/batch.ts';

/** What is left of a column's name without its case, padding and word separators. */
export function foldName(name: string): string {
  return name
    .normalize('NFKC')
    .toLowerCase()
    .replace(/[\s_\-\ufeff]+/g, '');
}

/** The name in a header that stands for a configured one: itself, or else `Published At` for `published_at`. */
export function findColumn(name: string, header: readonly string[]): string | undefined {
  if (header.includes(name)) return name;
  const folded = foldName(name);
  return header.find((candidate) => foldName(candidate) === folded);
}

/** A header in which the columns that stand for wanted names are spelled as those are. */
export function respell(header: string[], wanted: readonly string[]): string[] {
  const others = header.filter((name) => !wanted.includes(name));
  const missing = wanted.filter((name) => !header.includes(name));
  const spellings = new Map(missing.map((name) => [findColumn(name, others), name]));
  return header.map((name) => spellings.get(name) ?? name);
}

/** Does `respell` to rows that each have keys of their own, which are nearly always those of the row before. */
export function rowRespeller(wanted: readonly string[]): (row: Row) => Row {
  let keys: string[] = [];
  let names: string[] | undefined;
  return (row) => {
    const own = Object.keys(row);
    if (own.length !== keys.length || own.some((key, index) => key !== keys[index])) {
      keys = own;
      names = respell(own, wanted);
      if (names.every((name, index) => name === own[index])) names = undefined;
    }
    if (!names) return row;
    const values = Object.values(row);
    return Object.fromEntries(names.map((name, index) => [name, values[index]]));
  };
}
