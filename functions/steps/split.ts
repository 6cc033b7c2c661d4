import { z } from 'zod';
import { plainValue, spelledOut } from '../job/exact.ts';
import { valueText } from '../job/row.ts';
import { defineStep } from './step.ts';

/** Turns each row into parts of its last text column. The other columns stay on every part, where they count as inherited. */
export const splitStep = defineStep({
  options: z
    .strictObject({
      at: z.enum(['paragraphs', 'lines', 'sentences']).default('paragraphs').describe('Where a part may end'),
      minWords: z.int().min(1).default(1).describe('A shorter part is joined to its neighbour'),
      maxWords: z.int().min(1).optional().describe('A longer part is cut between words'),
    })
    .refine(({ minWords, maxWords }) => maxWords === undefined || minWords <= maxWords, {
      path: ['minWords'],
      error: 'minWords must not be greater than maxWords',
    }),

  plan: (options, { text, key }) => ({ options, reads: [key, ...text], writes: ['part'], splits: true }),

  open:
    (rules, { text, key, kind }) =>
    (items) =>
      items.flatMap((item) => {
        // Files of several sources leave some of their text columns empty. A chunk table's text is always the last.
        const column = text.findLast((name) => kind === 'table' || (item.row[name] ?? '') !== '');
        const value = column && plainValue(item.row[column]);
        const parts =
          column && typeof value === 'string' ? splitText(value, rules).map((part) => ({ [column]: part })) : [];
        // A row with nothing to split is its own only part, so that its other columns are not lost.
        return (parts.length > 0 ? parts : [{}]).map((part, index) => {
          const id =
            item.row[key] === undefined ? {} : { [key]: `${valueText(spelledOut(item.row[key]))}-${index + 1}` };
          return { ...item, parent: item, row: { ...item.row, ...part, ...id, part: index + 1 } };
        });
      }),
});

interface SplitRules {
  at: 'paragraphs' | 'lines' | 'sentences';
  minWords: number;
  maxWords?: number | undefined;
}

/** The words from `first` up to but not including `end`. */
interface Span {
  first: number;
  end: number;
}

const LINE_BREAK = /[\r\n\u2028\u2029]/;
const BLANK_LINE = /\n[^\n]*\n|\r[^\r]*\r|\u2029/;
const SENTENCE_END = /\p{Sentence_Terminal}["'\p{Pf}\p{Pe}]{0,3}$/u;
const ABBREVIATION = /^\P{L}?(?:(?:\p{L}\.)+|(?:Mrs?|Ms|Dr|Prof|St|Sen|Rep|Gov|Gen|Lt|Col|Sgt|Rev|Jr|Sr|vs)\.)$/u;

/**
 * Cuts a text into parts that hold all its words, in order. A word is whatever stands between white space, and a
 * part is a slice of the text, so the spacing inside it is unchanged.
 */
export function splitText(text: string, { at, minWords, maxWords = Number.POSITIVE_INFINITY }: SplitRules): string[] {
  const starts: number[] = [];
  const ends: number[] = [];
  for (const { 0: word, index } of text.matchAll(/\S+/g)) {
    starts.push(index);
    ends.push(index + word.length);
  }
  const word = (index: number) => text.slice(starts[index], ends[index]);

  function breaksBefore(index: number): boolean {
    const gap = text.slice(ends[index - 1], starts[index]);
    if (at === 'lines') return LINE_BREAK.test(gap);
    return BLANK_LINE.test(gap) || (at === 'sentences' && endsSentence(word(index - 1), word(index)));
  }

  const spans: Span[] = [];
  let first = 0;
  // A break is passed over if it would leave too few words before it, or too few after it.
  for (let index = minWords; index <= starts.length - minWords; index++) {
    if (index - first < minWords || !breaksBefore(index)) continue;
    spans.push({ first, end: index });
    first = index;
  }
  if (first < starts.length) spans.push({ first, end: starts.length });
  return spans
    .flatMap((span) => cutEvenly(span, maxWords))
    .map(({ first, end }) => text.slice(starts[first], ends[end - 1]));
}

function endsSentence(word: string, next: string): boolean {
  return SENTENCE_END.test(word) && !ABBREVIATION.test(word) && !/^\p{Ll}/u.test(next);
}

/** Cuts a span into pieces of equal length. Filling each to `maxWords` would leave a last piece of a few words. */
function cutEvenly({ first, end }: Span, maxWords: number): Span[] {
  const count = Math.max(1, Math.ceil((end - first) / maxWords));
  const edge = (piece: number) => first + Math.ceil(((end - first) * piece) / count);
  return Array.from({ length: count }, (_, piece) => ({ first: edge(piece), end: edge(piece + 1) }));
}
