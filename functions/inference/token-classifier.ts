// Runs a Hugging Face token classifier. Its mentions are those of transformers' pipeline with the aggregation strategy
// "first": a word has the tag of its first token, and joins the word before it unless its tag begins a name.
import { ConfigError, reasonOf } from '../errors.ts';
import { type Mention, type NameFinder, type NameKind, withoutCutName } from './names.ts';
import { wordLocator } from './text-words.ts';
import { openTransformer } from './transformer-classifier.ts';

/** What CoNLL, OntoNotes, WNUT and the models trained on them call each kind. Their other types are left out. */
const TYPES: [RegExp, NameKind][] = [
  [/^(PER|PERS|PERSON)$/i, 'people'],
  [/^(ORG|ORGANI[SZ]ATION|CORPORATION)$/i, 'organizations'],
  [/^(LOC|LOCATION|GPE|FAC|FACILITY)$/i, 'places'],
];

/** Reads a tag such as B-PER. In the BIOES and BILOU schemes, S and U mark a name of one word. */
function parseTag(label: string) {
  const [, position = 'I', type = label] = /^([BIESLU])-(.+)$/.exec(label) ?? [];
  return { type, begins: 'BSU'.includes(position), kind: TYPES.find(([pattern]) => pattern.test(type))?.[1] };
}

export async function loadTokenClassifier(file: Uint8Array): Promise<NameFinder> {
  const { labels, tokenizer, tokenize, logitsOf } = await openTransformer(file);
  const tags = labels.map(parseTag);
  if (!tags.some(({ kind }) => kind)) {
    const some = labels.slice(0, 12).join(', ');
    throw new ConfigError(`The token classifier has no tag such as B-PER, B-ORG or B-LOC. Its tags are ${some}.`);
  }
  const locateWords = wordLocator(tokenizer);

  async function find(text: string): Promise<Mention[]> {
    const ids = tokenize(text);
    const logits = await logitsOf(ids);
    if (!(logits instanceof Float32Array) || logits.length !== ids.length * tags.length) {
      throw new Error(`it has no output "logits" with a number for each token and each of its ${tags.length} tags`);
    }
    if (!logits.every(Number.isFinite)) throw new Error('its scores are not finite');

    const words = locateWords(text, ids);
    const mentions: Mention[] = [];
    let lastType: string | undefined;
    for (const { start, end, firstToken } of words) {
      const scores = logits.subarray(firstToken * tags.length, (firstToken + 1) * tags.length);
      const { type, kind, begins } = tags[scores.indexOf(Math.max(...scores))] ?? {};
      const open = mentions.at(-1);
      if (kind && open && type === lastType && !begins) open.end = end;
      else if (kind) mentions.push({ kind, start, end });
      lastType = type;
    }
    return withoutCutName(text, words, mentions);
  }

  // A model that can read nothing is a mistake in the configuration, and must not be blamed on the rows.
  await find('a first text').catch((error: unknown) => {
    throw new ConfigError(`The token classifier could not read a text: ${reasonOf(error)}`);
  });
  return { find };
}
