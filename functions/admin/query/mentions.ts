// `--mentions` in SQL: a whole word or phrase in any case, exactly as the `filter` step finds it.
//
// Postgres's full-text search would stem words and drop stop words, and what its regular expressions take for a letter
// or a capital depends on the server's locale. So the pattern spells out JavaScript's own classes, character by
// character. A regular expression has to read every text, so an optional index of each text's words narrows the rows
// down first. Trigrams would not: a long article has nearly all the trigrams of any name.
import sql, { join, raw, type Sql } from 'sql-template-tag';
import type { Column } from '../../postgres/table/catalog.ts';
import { cell } from '../../postgres/table/expressions.ts';
import type { Table } from '../../postgres/table/table.ts';
import { isNested } from '../../postgres/table/text.ts';
import { EDITOR_STRUCTURE } from '../../steps/prose.ts';

/** A longer run of letters is left out of the index, as an entry that is too large would fail the user's INSERT. */
const MAX_WORD_LENGTH = 63;
const LONG_WORD = `[^ ]{${MAX_WORD_LENGTH + 1},}`;

/** Whether the row's text has the phrase. */
export function mentionsTest(table: Table, phrase: string): Sql {
  const text = wholeText(table, cell);
  const literal = phrase.trim().replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
  if (table.relation.encoding !== 'UTF8') {
    const pattern = `(?:^|[^[:alnum:]])${literal.replace(/\s+/g, '\\s+')}(?:[^[:alnum:]]|$)`;
    return sql`(${text}) COLLATE "default" ~* ${pattern}`;
  }
  const { characters, boundary, space } = unicodeClasses();
  const anyCase = (character: string) => {
    // The step needs a match both with and without the `u` flag, whose case rules differ a little.
    const candidates = characters.match(new RegExp(character, 'giu')) ?? [character];
    return `[${candidates.filter((other) => new RegExp(character, 'i').test(other)).join('')}]`;
  };
  const spelledOut = literal.replace(/(\s+)|\p{Changes_When_Casemapped}/gu, (found, gap) =>
    gap ? `${space}+` : anyCase(found),
  );
  return sql`(${text}) COLLATE "C" ~ ${`(?:^|${boundary})${spelledOut}(?:${boundary}|$)`}`;
}

/** A test that the word index can answer, and that every row with the phrase passes. Undefined if there is none. */
export function indexedWordsTest(table: Table, phrase: string): Sql | undefined {
  const words = (phrase.match(/[a-z0-9]+/gi) ?? []).filter((word) => word.length <= MAX_WORD_LENGTH);
  if (words.length === 0 || !hasWordIndex(table)) return undefined;
  return sql`${wordList(table, cell)} @> ${words.map((word) => word.toLowerCase())}::text[]`;
}

export const hasWordIndex = ({ relation, text }: Table) =>
  relation.indexDefinitions.some(
    (index) => index.includes(LONG_WORD) && text.every(({ column }) => index.includes(column.identifier)),
  );

/** What the word index is on. Undefined unless the text is in plain string columns. */
export const wordIndexExpression = (table: Table) =>
  table.text.every(({ column }) => column.category === 'S')
    ? wordList(table, ({ identifier }) => raw(identifier)).text
    : undefined;

type ColumnReference = (column: Column) => Sql;

/**
 * Users' indexes are made with this, so it is final. It knows only ASCII, and so means the same in every locale. One
 * `regexp_split_to_array` would give the same words, and takes ten times as long.
 */
function wordList(table: Table, reference: ColumnReference): Sql {
  const words = sql`regexp_replace(lower((${wholeText(table, reference)}) COLLATE "C"), '[^a-z0-9 ]+', ' ', 'g')`;
  return sql`string_to_array(regexp_replace(${words}, '${raw(LONG_WORD)}', '', 'g'), ' ')`;
}

const wholeText = ({ text }: Table, reference: ColumnReference) =>
  join(
    text.map(({ column }) => sql`coalesce(${proseSql(column, reference(column))}, '')`),
    " || ' ' || ",
  );

/** As near as SQL comes to the words that `proseOf` gives the steps. */
function proseSql(column: Column, value: Sql): Sql {
  if (column.type === 'bytea') return sql`convert_from(${value}, 'UTF8')`;
  if (column.type === 'xml')
    return sql`regexp_replace(${value}::text, ${'<!\\[CDATA\\[|\\]\\]>|<[^!>][^>]*>'}, ' ', 'g')`;
  if (!isNested(column)) return sql`${value}::text`;
  const json = sql`to_jsonb(${value})::text`;
  const structure = `"(${[...EDITOR_STRUCTURE].join('|')})": "([^"\\\\]|\\\\.)*"`;
  const document = sql`CASE WHEN ${json} ~ ${'"(_?type|nodeType)": "|"(blocks|ops)": \\['}
    THEN regexp_replace(${json}, ${structure}, '"": 0', 'g') ELSE ${json} END::jsonb`;
  return sql`(SELECT string_agg(member #>> '{}', ' ')
    FROM jsonb_path_query(${document}, 'strict $.** ? (@.type() == "string")') member)`;
}

let classes: { characters: string; boundary: string; space: string } | undefined;

/** Every character that may be a letter, and the bracket expressions for what ends a word and for white space. */
function unicodeClasses() {
  if (classes) return classes;
  // Past the surrogates, letters, marks and digits are in the first four planes and among the variation selectors.
  const blocks = [
    [1, 0xd7ff],
    [0xe000, 0x3ffff],
    [0xe00ff, 0xe01f0],
  ] as const;
  let characters = '';
  for (const [first, last] of blocks)
    for (let code = first; code <= last; code++) characters += String.fromCodePoint(code);
  const ranges = (runs: RegExp) =>
    (characters.match(runs) ?? []).map((run) => `${[...run.slice(0, 2)][0]}-${[...run.slice(-2)].at(-1)}`).join('');
  classes = { characters, boundary: `[^${ranges(/[\p{L}\p{M}\p{N}]+/gu)}]`, space: `[${ranges(/\s+/g)}]` };
  return classes;
}
