// The shipped tagger: a small network that finds names in the states of the default encoder's own pass, so that names
// cost a fraction of a second model. The encoder sees no capitals, so each word's shape is given beside its states.
// models/tagger trains it, and docs/entities.md is its model card.
import { z } from 'zod';
import { ConfigError, reasonOf } from '../errors.ts';
import { parseJson } from '../json.ts';
import type { Encoding } from './encoder.ts';
import { type Mention, NAME_KINDS, type NameFinder, nameKey, TAGGER_SIGNATURE, withoutCutName } from './names.ts';
import { openSession } from './onnx-session.ts';
import type { SharedEncoder } from './shared-encoder.ts';
import { type TextWord, wordLocator } from './text-words.ts';
import { requireLatinScript } from './unreadable.ts';

/** The tagger's file is its signature, a line of JSON with these facts, and an ONNX graph. */
const factsSchema = z.object({ format: z.literal(1), encoder: z.string() });

export function formatTagger(encoder: string, graph: Uint8Array): Buffer {
  const facts: z.infer<typeof factsSchema> = { format: 1, encoder };
  return Buffer.concat([Buffer.from(`${TAGGER_SIGNATURE}${JSON.stringify(facts)}\n`), graph]);
}

export async function loadTagger(file: Uint8Array, openEncoder: () => Promise<SharedEncoder>): Promise<NameFinder> {
  const factsEnd = file.indexOf(0x0a, TAGGER_SIGNATURE.length);
  const facts = factsSchema.safeParse(
    parseJson(new TextDecoder().decode(file.subarray(TAGGER_SIGNATURE.length, factsEnd))),
  ).data;
  if (!facts) throw new ConfigError('The tagger is damaged, or is from a later version of pressrun.');
  const encoder = await openEncoder();
  if (encoder.id !== facts.encoder) {
    throw new ConfigError(`The tagger reads the encoder ${facts.encoder}, and cannot run on ${encoder.id}.`);
  }
  const locateWords = wordLocator(await encoder.readTokenizer());
  const { session, Tensor } = await openSession(file.subarray(factsEnd + 1), {
    graphOptimizationLevel: 'disabled',
  }).catch((error: unknown) => {
    throw new ConfigError(`The tagger could not be loaded: ${reasonOf(error)}`);
  });

  async function tag(text: string, encoding: Encoding): Promise<Mention[]> {
    const words = locateWords(text, encoding.ids);
    if (words.length === 0) return [];
    const { states, ids } = wordStates(words, encoding);
    const { tags } = await session.run({
      states: new Tensor('float32', states, [1, words.length, states.length / words.length]),
      ids: new Tensor('int32', ids, [1, words.length]),
      shapes: new Tensor('float32', Float32Array.from(wordShapes(text, words)), [1, words.length, SHAPE_WIDTH]),
    });
    if (!(tags?.data instanceof Float32Array)) throw new ConfigError('The tagger gives no tags.');
    return withoutCutName(text, words, decodeTags(text, words, tags.data));
  }

  return {
    async find(text, scope) {
      // Empty lists would say that the text has no names.
      requireLatinScript(text, 'give step entities a model that can');
      return encoder.tagged(text, scope, tag);
    },
    expect: (scope) => encoder.tagEvery(scope, tag),
  };
}

/** Each word's mean state, and the id of its first token. */
export function wordStates(words: TextWord[], { ids, tokenStates }: Pick<Encoding, 'ids' | 'tokenStates'>) {
  const width = tokenStates.length / ids.length;
  const states = new Float32Array(words.length * width);
  for (const [index, { firstToken, tokens }] of words.entries()) {
    const mean = states.subarray(index * width, (index + 1) * width);
    mean.set(tokenStates.subarray(firstToken * width, (firstToken + 1) * width));
    for (let count = 2; count <= tokens; count++) {
      const next = tokenStates.subarray((firstToken + count - 1) * width);
      for (let at = 0; at < width; at++) mean[at] = (mean[at] ?? 0) + ((next[at] ?? 0) - (mean[at] ?? 0)) / count;
    }
  }
  return { states, ids: Int32Array.from(words, ({ firstToken }) => ids[firstToken] ?? 0) };
}

export const SHAPE_WIDTH = 14;

/**
 * `SHAPE_WIDTH` flags for each word. Some tell how the text writes the same word elsewhere, which is what shows the
 * names in a headline that is in Title Case or in capitals. A change here needs the tagger trained again.
 */
export function wordShapes(text: string, words: TextWord[]): Uint8Array {
  const spelled = words.map(({ start, end }) => {
    const word = text.slice(start, end);
    const key = word.toLowerCase();
    const [hasCapital, hasSmall] = [word !== key, word !== word.toUpperCase()];
    return { word, key, isLower: hasSmall && !hasCapital, isUpper: hasCapital && !hasSmall, hasCapital };
  });
  const [inLowerCase, capitalisedInProse, upperInProse] = [new Set<string>(), new Set<string>(), new Set<string>()];
  let inProse = false;
  for (const { key, isLower, isUpper, hasCapital } of spelled) {
    if (isLower) inLowerCase.add(key);
    else if (hasCapital && inProse) (isUpper ? upperInProse : capitalisedInProse).add(key);
    // Title Case leaves only short words in lower case.
    if (isLower && key.length > 4) inProse = true;
    else if (/^[.!?:"“]$/.test(key)) inProse = false;
  }

  const shapes = new Uint8Array(words.length * SHAPE_WIDTH);
  for (const [index, { word, key, isLower, isUpper, hasCapital }] of spelled.entries()) {
    const { start = 0, tokens = 1 } = words[index] ?? {};
    const flags = [
      hasCapital && word[0] !== key[0],
      isUpper,
      isLower,
      hasCapital && !isUpper && word.slice(1) !== key.slice(1),
      /\d/.test(word),
      word.length === 1,
      word.length <= 3,
      tokens > 1,
      tokens > 2,
      index === 0,
      words[index - 1]?.end === start,
      inLowerCase.has(key),
      capitalisedInProse.has(key),
      upperInProse.has(key),
    ];
    shapes.set(flags.map(Number), index * SHAPE_WIDTH);
  }
  return shapes;
}

/** The graph gives each word a probability for: no name; then the first and a later word of each of these kinds. */
const TAGGED_KINDS = [...NAME_KINDS, 'other'] as const;
export const TAG_COUNT = 1 + 2 * TAGGED_KINDS.length;

/** The probability that a word needs of being in a name, and that a mention needs of its kind. */
const LEAST_FOR_A_WORD = 0.6;
const LEAST_FOR_A_KIND = 0.5;

/** These may stand inside a name, but not at either end of it. */
const CONNECTIVE = /^(of|for|and|the|on|in|at|to|s|&|['’,-])$/;

interface NameSpan {
  start: number;
  end: number;
  words: number;
  /** The sum of its words' probabilities for each of `TAGGED_KINDS`. */
  sums: number[];
}

/**
 * First decides where names begin and end, and only then what each is, so that doubt about a kind cannot cut a name
 * in two. All mentions of a name vote on its kind, and a person's full name votes with the bare surname.
 */
function decodeTags(text: string, words: TextWord[], tags: Float32Array): Mention[] {
  const spans: NameSpan[] = [];
  let open: NameSpan | undefined;
  for (const [index, { start, end }] of words.entries()) {
    const probability = (tag: number) => tags[index * TAG_COUNT + tag] ?? 0;
    const inName = 1 - probability(0);
    const word = text.slice(start, end);
    if (inName < LEAST_FOR_A_WORD) {
      // A doubtful hyphen does not end a name: the word after it decides.
      if (word !== '-' || open?.end !== start) open = undefined;
      continue;
    }
    // A connective joins the name only when a later word does. The s of "Moody's" may end one.
    if (CONNECTIVE.test(word) && !(word === 's' && open)) continue;
    const begins = TAGGED_KINDS.reduce((sum, _, kind) => sum + probability(1 + 2 * kind), 0);
    if (!open || begins > inName / 2) {
      open = { start, end, words: 0, sums: TAGGED_KINDS.map(() => 0) };
      spans.push(open);
    }
    open.end = end;
    open.words++;
    open.sums = open.sums.map((sum, kind) => sum + probability(1 + 2 * kind) + probability(2 + 2 * kind));
  }

  const candidates = spans.map(({ start, end, words, sums }) => {
    const shares = sums.map((sum) => sum / words);
    return { start, end, shares, key: nameKey(text.slice(start, end)), isPerson: (shares[0] ?? 0) > 0.5 };
  });
  return candidates.flatMap(({ start, end, key, shares: own }) => {
    const couldBePerson = (own[0] ?? 0) > 0.05;
    const voters = candidates.filter(
      (other) => other.key === key || (couldBePerson && other.isPerson && other.key.endsWith(` ${key}`)),
    );
    const votes = TAGGED_KINDS.map((_, kind) => voters.reduce((sum, { shares }) => sum + (shares[kind] ?? 0), 0));
    const most = Math.max(...votes);
    const kind = NAME_KINDS[votes.indexOf(most)];
    return kind && most / voters.length >= LEAST_FOR_A_KIND ? [{ kind, start, end }] : [];
  });
}
