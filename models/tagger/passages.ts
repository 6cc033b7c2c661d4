// Chooses the text that the teacher labels. Teaching is the dearest part of a rebuild, and most sentences of the news
// repeat names that earlier ones had. So an article gives only those sentences that bring a new run of capitalised words.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { z } from 'zod';
import { sha256 } from '../encoder/model.ts';
import { groupBy } from '../training/evaluation.ts';

const FILES = ['news/articles-train', 'news/articles-unlabelled', 'news/headlines-train'];
/** A whole source, because users bring publishers that the tagger has never seen. It has 283 sites. */
const HELD_OUT_SOURCE = 'mixed-sites';
const HELD_OUT_ARTICLES = 300;
/** Its headlines are in lower case, in which the teacher finds few names. */
const UNCASED_SOURCE = 'huffpost';
/** About as many as the encoder's 256 tokens hold. */
const MOST_WORDS = 170;

const rowSchema = z.object({ title: z.string(), content: z.string(), source: z.string() });
type NewsRow = z.infer<typeof rowSchema>;

/** A headline and sentences of its article. Either may be empty. */
export interface Passage {
  title: string;
  content: string;
}

const wordsIn = (text: string) => text.match(/\S+/g) ?? [];
export const wordCount = ({ title, content }: Passage) => wordsIn(`${title} ${content}`).length;

/** A short capitalised word before a full stop may be an abbreviation, as in "Gov. Scott", and ends no sentence. */
const SENTENCE_END = /(?<=(?:\s[\p{Ll}\d]{2,}|\p{L}{6})[.!?]["”’]?)\s+(?=["“‘]?\p{Lu})/u;
const CAPITALISED_RUN = /\p{Lu}[\p{L}\d]+(?: \p{Lu}[\p{L}\d]+)*/gu;

/** The teacher takes most words of a headline in Title Case for names, so it is shown none. */
function isSentenceCase(text: string): boolean {
  const long = wordsIn(text).filter((word) => /^\p{L}{4}/u.test(word));
  return long.filter((word) => /^\p{Ll}/u.test(word)).length > long.length / 4;
}

/** The whole sentences that fit in a passage. */
function opening(title: string, sentences: string[]): Passage {
  let room = MOST_WORDS - wordsIn(title).length;
  const fitting = sentences.filter((sentence) => {
    room -= wordsIn(sentence).length;
    return room >= 0;
  });
  return { title, content: fitting.join(' ') };
}

function readRows(dataFolder: string): NewsRow[] {
  const lines = FILES.flatMap((file) =>
    readFileSync(join(dataFolder, `${file}.jsonl`), 'utf8')
      .trim()
      .split('\n'),
  );
  // Python counts a character outside the Basic Multilingual Plane as one and JavaScript as two, so none is kept.
  const tidy = (text: string) =>
    text
      .replace(/[\u{10000}-\u{10ffff}\p{Cf}]/gu, '')
      .replace(/\s+/g, ' ')
      .trim();
  return lines
    .map((line) => ({ order: sha256(line), row: rowSchema.parse(JSON.parse(line)) }))
    .sort((a, b) => (a.order < b.order ? -1 : 1))
    .map(({ row }) => ({ ...row, title: isSentenceCase(row.title) ? tidy(row.title) : '', content: tidy(row.content) }))
    .filter(({ source }) => source !== UNCASED_SOURCE);
}

/** Small sources come early and large ones are spread out, so that any number of first rows is a varied sample. */
function mixSources(rows: NewsRow[]): NewsRow[] {
  return [...groupBy(rows, ({ source }) => source).values()]
    .flatMap((group) => group.map((row, index) => ({ row, turn: index / Math.sqrt(group.length) })))
    .sort((a, b) => a.turn - b.turn)
    .map(({ row }) => row);
}

function withNewNames(rows: NewsRow[]): Passage[] {
  const seen = new Set<string>();
  const bringsNewName = (sentence: string) => {
    const before = seen.size;
    for (const [run] of sentence.matchAll(CAPITALISED_RUN)) seen.add(run);
    return seen.size > before;
  };
  return rows.flatMap(({ title, content }) => {
    // The files cut an article in the middle of its last sentence.
    const sentences = content.split(SENTENCE_END).filter((sentence) => /[.!?]["”’]?$/.test(sentence));
    const passage = opening(title, sentences.filter(isSentenceCase).filter(bringsNewName));
    return bringsNewName(title) || passage.content ? [passage] : [];
  });
}

/**
 * Passages to learn from, the most useful first; whole openings to choose settings on; and all the training sources'
 * prose, which shows without a teacher how words are capitalised. No evaluation file is read.
 */
export function readPassages(dataFolder: string): { training: Passage[]; heldOut: Passage[]; prose: string[] } {
  const rows = readRows(dataFolder);
  const taught = rows.filter(({ source }) => source !== HELD_OUT_SOURCE);
  return {
    training: withNewNames(mixSources(taught)),
    heldOut: rows
      .filter(({ source }) => source === HELD_OUT_SOURCE)
      .map(({ title, content }) => opening(title, content.split(SENTENCE_END)))
      .filter(({ content }) => content)
      .slice(0, HELD_OUT_ARTICLES),
    prose: taught.map(({ content }) => content),
  };
}
