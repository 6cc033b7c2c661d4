// BERT's tokenizer.
// `@huggingface/tokenizers` also reads this kind of tokenizer, but its ids differ from Python's for Greek capitals and
// rare ideographs, it cannot stop at a length, and its time grows with the cube of a word's length.
import { z } from 'zod';

/** The `normalizer` of a BERT `tokenizer.json`. */
const bertNormalizerSchema = z.object({
  type: z.literal('BertNormalizer'),
  clean_text: z.boolean(),
  handle_chinese_chars: z.boolean(),
  strip_accents: z.boolean().nullish(),
  lowercase: z.boolean(),
});

const markerSchema = z.object({ SpecialToken: z.object({ id: z.string() }) }).transform((part) => part.SpecialToken.id);

/** A `tokenizer.json` of BERT's usual shape. */
export const wordPieceSchema = z.object({
  added_tokens: z.array(
    z.object({ id: z.int(), content: z.string().min(1), normalized: z.literal(false), single_word: z.literal(false) }),
  ),
  normalizer: bertNormalizerSchema,
  pre_tokenizer: z.object({ type: z.literal('BertPreTokenizer') }),
  post_processor: z.object({ single: z.tuple([markerSchema, z.object({ Sequence: z.object({}) }), markerSchema]) }),
  model: z.object({
    unk_token: z.string(),
    continuing_subword_prefix: z.string(),
    max_input_chars_per_word: z.int(),
    // Checking its 30,000 entries one by one would take as long as loading the graph.
    vocab: z.custom<Record<string, number>>((vocab) => typeof vocab === 'object' && vocab !== null),
  }),
});

/** Gives the function from a text to its first `maxTokens` ids, both markers included. */
export function wordPieceTokenizer(definition: z.infer<typeof wordPieceSchema>, maxTokens: number) {
  const { model, normalizer } = definition;
  const vocabulary = new Map(Object.entries(model.vocab));
  const longestPiece = [...vocabulary.keys()].reduce((longest, piece) => Math.max(longest, piece.length), 0);
  const added = new Map(definition.added_tokens.map(({ content, id }) => [content, id]));
  const literals = [...added.keys()].sort((a, b) => b.length - a.length).map((token) => token.replace(/\W/g, '\\$&'));
  const addedToken = new RegExp(`(${literals.join('|') || '(?!)'})`);

  function idOf(token: string): number {
    const id = added.get(token) ?? vocabulary.get(token);
    if (id === undefined) throw new Error(`its vocabulary lacks ${token}`);
    return id;
  }
  const [opening, , closing] = definition.post_processor.single;
  const [first, last, unknown] = [idOf(opening), idOf(closing), idOf(model.unk_token)];

  /** Covers a word with the longest pieces from the left. */
  function piecesOf(word: string): number[] {
    if ([...word].length > model.max_input_chars_per_word) return [unknown];
    const ids: number[] = [];
    for (let start = 0; start < word.length; ) {
      const prefix = start === 0 ? '' : model.continuing_subword_prefix;
      let end = Math.min(word.length, start + longestPiece) + 1;
      let id: number | undefined;
      while (id === undefined && --end > start) id = vocabulary.get(prefix + word.slice(start, end));
      if (id === undefined) return [unknown];
      ids.push(id);
      start = end;
    }
    return ids;
  }

  function* idsOf(text: string): Generator<number> {
    for (const part of text.split(addedToken)) {
      if (added.has(part)) yield idOf(part);
      else for (const word of bertWords(part, normalizer)) yield* piecesOf(word);
    }
  }

  return (text: string): number[] => {
    const ids = [first];
    for (const id of idsOf(text)) {
      if (ids.push(id) === maxTokens - 1) break;
    }
    return [...ids, last];
  };
}

const INVISIBLE = /(?![\t\n\r])[\p{Cc}\p{Cf}\p{Co}\p{Cs}\ufffd]/gu;
const ACCENT = /\p{Mn}/gu;
const IDEOGRAPH =
  /[\u3400-\u4dbf\u4e00-\u9fff\uf900-\ufaff\u{20000}-\u{2a6df}\u{2a700}-\u{2b81f}\u{2b920}-\u{2ceaf}\u{2f800}-\u{2fa1f}]/gu;
const PUNCTUATION = String.raw`\p{P}$+<=>^\x60|~`;
const WORD = new RegExp(String.raw`[${PUNCTUATION}]|[^\p{White_Space}${PUNCTUATION}]+`, 'gu');

/** Normalises a text as BERT does, and yields its words and punctuation marks. */
function* bertWords(text: string, options: z.infer<typeof bertNormalizerSchema>): Generator<string> {
  let normal = text;
  if (options.clean_text) normal = normal.replace(INVISIBLE, '');
  if (options.handle_chinese_chars) normal = normal.replace(IDEOGRAPH, ' $& ');
  if (options.strip_accents ?? options.lowercase) {
    // Loose accents go first, as decomposing sorts each run of them in quadratic time.
    normal = normal.replace(ACCENT, '').normalize('NFD').replace(ACCENT, '');
  }
  // BERT lowers each letter by itself, where JavaScript would give a word's last sigma its final form.
  if (options.lowercase) normal = normal.replaceAll('Σ', 'σ').toLowerCase();
  for (const [word] of normal.matchAll(WORD)) yield word;
}
