import type { Piece } from './lines.ts';
import { countLineEnds, type Splitter } from './split-stream.ts';

/**
 * Splits JSON into the elements of its top-level arrays and its top-level objects, however they are laid out. It only
 * matches brackets: each piece is checked when it is parsed. `unclosed` tells at the end whether the text was cut short.
 */
export function jsonSplitter(): { split: Splitter<Piece>; unclosed(): boolean } {
  let inArray = false;
  let inValue = false;

  const split: Splitter<Piece> = (text, firstLine, last) => {
    const records: Piece[] = [];
    const nextValue = /[^\s,]/g;
    let line = firstLine;
    let start = 0;
    while (start < text.length) {
      nextValue.lastIndex = start;
      const at = nextValue.exec(text)?.index ?? text.length;
      line += countLineEnds(text.slice(start, at));
      start = at;
      if (at === text.length) break;
      if (text[at] === (inArray ? ']' : '[')) {
        inArray = !inArray;
        start += 1;
        continue;
      }
      const end = valueEnd(text, at);
      inValue = end === undefined;
      if (inValue && !last) break;
      const raw = text.slice(at, end);
      records.push({ line, raw });
      line += countLineEnds(raw);
      start += raw.length;
    }
    return { records, end: start, line };
  };
  return { split, unclosed: () => inArray || inValue };
}

/** Where the value that starts at `start` ends, or undefined if the text ends first. */
function valueEnd(text: string, start: number): number | undefined {
  const isWord = !'{["'.includes(text.charAt(start));
  const marks = isWord ? /[,\]\n]/g : /["{}[\]]/g;
  marks.lastIndex = isWord ? start + 1 : start;
  let depth = 0;
  for (let mark = marks.exec(text); mark; mark = marks.exec(text)) {
    if (isWord) return mark.index;
    if (mark[0] === '"') {
      marks.lastIndex = closingQuote(text, mark.index) + 1;
      if (marks.lastIndex === 0) return undefined;
    } else {
      depth += mark[0] === '{' || mark[0] === '[' ? 1 : -1;
    }
    if (depth === 0) return marks.lastIndex;
  }
  return undefined;
}

function closingQuote(text: string, opening: number): number {
  for (let at = text.indexOf('"', opening + 1); at !== -1; at = text.indexOf('"', at + 1)) {
    let backslashes = 0;
    while (text[at - 1 - backslashes] === '\\') backslashes += 1;
    if (backslashes % 2 === 0) return at;
  }
  return -1;
}
