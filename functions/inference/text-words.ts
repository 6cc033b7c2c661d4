// Finds where in a text each of its tokens came from. A name must be a slice of the article, but tokenizers lower the
// case and drop accents, and the JavaScript ones report no offsets. So the text and the tokens' pieces are both folded
// to a form in which they agree, and the pieces are matched against the text in order.
import { z } from 'zod';

/** A word of a text: its characters from `start` up to `end`, and its tokens. */
export interface TextWord {
  start: number;
  end: number;
  firstToken: number;
  tokens: number;
}

const definitionSchema = z.object({
  added_tokens: z.array(z.object({ id: z.int(), content: z.string() })).default([]),
  pre_tokenizer: z.unknown().optional(),
  model: z.object({
    /** Each piece's id or, for a Unigram model, each id's piece and score. */
    vocab: z.custom<Record<string, number> | [string, number][]>((vocab) => typeof vocab === 'object'),
    continuing_subword_prefix: z.string().nullish(),
    unk_token: z.string().nullish(),
    unk_id: z.int().nullish(),
  }),
});

/** BERT gives one unknown token for a whole word, and each ideograph is a word. */
const BERT_WORD = /\p{Ideographic}|[^\p{White_Space}\p{P}\p{Ideographic}$+<=>^`|~]+|./suy;
const MARKS = /\p{M}*/uy;
/** How far to look for a piece that is not where it should be, and the most that BERT puts in a word. */
const LOOK_AHEAD = 100;

/**
 * From the content of a `tokenizer.json`, makes the function that groups a text's tokens into words, as transformers'
 * pipeline does: by the prefix that continues a word where the tokenizer has one, and otherwise by white space.
 */
export function wordLocator(definition: object): (text: string, ids: Int32Array) => TextWord[] {
  const { added_tokens, pre_tokenizer, model } = definitionSchema.parse(definition);
  const pieces: string[] = [];
  if (Array.isArray(model.vocab)) for (const [piece] of model.vocab) pieces.push(piece);
  else for (const [piece, id] of Object.entries(model.vocab)) pieces[id] = piece;
  for (const { id, content } of added_tokens) pieces[id] = content;
  const unknown = model.unk_id ?? pieces.indexOf(model.unk_token ?? '');
  const prefix = model.continuing_subword_prefix;
  const isByteLevel = JSON.stringify(pre_tokenizer ?? '').includes('"ByteLevel"');

  const continues = (id: number) => !!prefix && !!pieces[id]?.startsWith(prefix);
  function spelling(id: number): string {
    const piece = pieces[id]?.slice(continues(id) ? prefix?.length : 0) ?? '';
    return isByteLevel ? piece.replace(BYTE_LEVEL_SPACES, '') : fold(piece);
  }

  return (text, ids) => {
    // The first and the last id are the markers that open and close a text.
    const tokens = Array.from(ids.subarray(1, -1), (id) => ({ id, piece: spelling(id) }));
    const needed = tokens.reduce((sum, { id, piece }) => sum + (id === unknown ? LOOK_AHEAD : piece.length), 0);
    const { folded, origins } = foldText(text, needed + LOOK_AHEAD, isByteLevel ? byteLetters : fold);
    let cursor = 0;

    function passUnknown(next = ''): number {
      const start = origins[cursor] ?? text.length;
      if (!prefix) return Math.max(cursor + 1, folded.indexOf(next, cursor + 1));
      const end = start + lengthAt(BERT_WORD, text, start);
      let after = cursor;
      while ((origins[after] ?? end) < end) after++;
      return after;
    }

    const words: TextWord[] = [];
    for (const [index, { id, piece }] of tokens.entries()) {
      const found = folded.startsWith(piece, cursor) ? 0 : folded.slice(cursor, cursor + LOOK_AHEAD).indexOf(piece);
      const isUnknown = id === unknown && found !== 0;
      const from = isUnknown ? cursor : cursor + Math.max(found, 0);
      if (isUnknown) cursor = Math.min(folded.length, passUnknown(tokens[index + 1]?.piece));
      else if (found >= 0) cursor = from + piece.length;

      const last = words.at(-1);
      const [start, lastCharacter] = [origins[from], origins[cursor - 1]];
      if (cursor === from || start === undefined || lastCharacter === undefined) {
        if (last && continues(id)) last.tokens++;
        continue;
      }
      const end = characterEnd(text, lastCharacter);
      if (last && (prefix ? continues(id) : !isUnknown && !/\s/.test(text.slice(last.end, start)))) {
        Object.assign(last, { end, tokens: index + 2 - last.firstToken });
      } else words.push({ start, end, firstToken: index + 1, tokens: 1 });
    }
    return words;
  };
}

function lengthAt(sticky: RegExp, text: string, index: number): number {
  sticky.lastIndex = index;
  return sticky.exec(text)?.[0].length ?? 0;
}

/** Where the character at this index ends, with the accents that follow it. */
function characterEnd(text: string, index: number): number {
  const end = index + ((text.codePointAt(index) ?? 0) > 0xffff ? 2 : 1);
  return text.charCodeAt(end) > 0x7f ? end + lengthAt(MARKS, text, end) : end;
}

/** The start of a text in folded form, and the index in the text that each folded character came from. */
function foldText(text: string, length: number, spell: (character: string) => string) {
  const origins: number[] = [];
  let folded = '';
  let index = 0;
  for (const character of text) {
    folded += spell(character);
    while (origins.length < folded.length) origins.push(index);
    index += character.length;
    if (folded.length >= length) break;
  }
  return { folded, origins };
}

const PLAIN = /^[!-~]*$/;
const DROPPED = /[\p{M}\p{White_Space}\p{Cc}\p{Cf}\p{Co}\p{Cs}\ufffd▁]/gu;

/** Leaves only what every normaliser keeps. SentencePiece writes a space as ▁. */
function fold(text: string): string {
  if (text === ' ') return '';
  if (PLAIN.test(text)) return text.toLowerCase();
  return text.normalize('NFKD').toLowerCase().replace(DROPPED, '').replaceAll('ς', 'σ');
}

/** A byte-level tokenizer writes a printable byte as that character, and the others, in order, from U+0100 on. */
const UNPRINTABLE = Array.from({ length: 256 }, (_, byte) => byte).filter(
  (byte) => byte <= 0x20 || (byte >= 0x7f && byte <= 0xa0) || byte === 0xad,
);
/** Its letters for a tab, the line breaks and a space. */
const BYTE_LEVEL_SPACES = /[\u0109-\u010d\u0120]/g;

function byteLetters(character: string): string {
  const letters = [...Buffer.from(character)].map((byte) =>
    UNPRINTABLE.includes(byte) ? 0x100 + UNPRINTABLE.indexOf(byte) : byte,
  );
  return String.fromCharCode(...letters).replace(BYTE_LEVEL_SPACES, '');
}
