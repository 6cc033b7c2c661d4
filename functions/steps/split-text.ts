export interface SplitRules {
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

/** Even pieces, because full ones would leave a last piece of a few words. */
function cutEvenly({ first, end }: Span, maxWords: number): Span[] {
  const count = Math.max(1, Math.ceil((end - first) / maxWords));
  const edge = (piece: number) => first + Math.ceil(((end - first) * piece) / count);
  return Array.from({ length: count }, (_, piece) => ({ first: edge(piece), end: edge(piece + 1) }));
}
