// Has the teacher label the passages, and makes lessons of them. The encoder sees no capitals, so a lesson can be
// recased without a new label or a new pass: that is how the tagger learns Title Case, in which its teacher is poor.
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { z } from 'zod';
import { type Mention, NAME_KINDS } from '../../functions/inference/names.ts';
import { cachePath } from '../../installation/paths.ts';
import type { Passage } from './passages.ts';
import { runPython } from './python.ts';

/** A word with the teacher's probabilities, in the order of the tagger's tags. */
interface TaughtWord {
  start: number;
  end: number;
  tags: number[];
}

export interface TaggerLesson {
  /** As a step would hand it to the encoder. */
  text: string;
  /** The length of the headline that it starts with. */
  headline: number;
  words: TaughtWord[];
}

const lineSchema = z.object({ text: z.string(), words: z.array(z.array(z.number())) });

/** The teacher knows sentences, so it is given a full stop after the headline. */
const teacherText = ({ title, content }: Passage) => (title && content ? `${title}. ${content}` : title || content);

/** A lesson for each passage. The teacher's labels are kept in the user's cache, by text. */
export function teach(passages: Passage[]): TaggerLesson[] {
  const folder = cachePath('tagger');
  const [texts, labels] = [join(folder, 'texts.json'), join(folder, 'labels.jsonl')];
  mkdirSync(folder, { recursive: true });
  writeFileSync(texts, JSON.stringify(passages.map(teacherText)));
  runPython('teach.py', texts, labels);

  const lines = readFileSync(labels, 'utf8').split('\n').slice(0, -1);
  const wordsByText = new Map(
    lines.map((line) => lineSchema.parse(JSON.parse(line))).map(({ text, words }) => [text, words]),
  );
  return passages.map((passage) => {
    const { title, content } = passage;
    const fullStop = title && content ? title.length : Number.POSITIVE_INFINITY;
    const words = (wordsByText.get(teacherText(passage)) ?? []).flatMap(([start = 0, end = 0, ...tags]) => {
      const shift = start > fullStop ? 1 : 0;
      return start === fullStop ? [] : [{ start: start - shift, end: end - shift, tags }];
    });
    return { text: `${title} ${content}`.trim(), headline: title.length, words };
  });
}

/** The start of a lesson as a headline by itself, with the labels that the teacher gave when it saw the rest too. */
export function headlineOf({ text, words }: TaggerLesson, length: number): TaggerLesson {
  return { text: text.slice(0, length), headline: length, words: words.filter(({ end }) => end <= length) };
}

/** Characters keep their places, so ß is left alone. */
const recase = (change: (letter: string) => string) => (text: string) =>
  text.replace(/\p{L}/gu, (letter) => (change(letter).length === letter.length ? change(letter) : letter));
const toUpper = recase((letter) => letter.toUpperCase());
const toLower = recase((letter) => letter.toLowerCase());

const MINOR_WORDS = new Set('a an and as at but by for from in into nor of on or over the to vs with'.split(' '));

function toTitleCase(text: string, spared = new Set<string>()): string {
  return text.replace(/(?<![\p{L}\d]['’]?)(\p{Ll})\p{L}*/gu, (word, first: string) =>
    spared.has(word) ? word : toUpper(first) + word.slice(1),
  );
}

const inHeadline =
  (change: (text: string) => string) =>
  ({ text, headline }: TaggerLesson) =>
    change(text.slice(0, headline)) + text.slice(headline);

/** The ways in which a lesson may be written. python/train.py says how often each is drawn, in this order. */
export const CASINGS = {
  asWritten: ({ text }: TaggerLesson) => text,
  everyWord: inHeadline(toTitleCase),
  titleCase: inHeadline((text) => toTitleCase(text, MINOR_WORDS)),
  capitals: inHeadline(toUpper),
  allCapitals: ({ text }: TaggerLesson) => toUpper(text),
  lowerCase: ({ text }: TaggerLesson) => toLower(text),
};

/** The mentions of the teacher's likeliest tags. */
export function teacherMentions({ words }: TaggerLesson): Mention[] {
  const mentions: Mention[] = [];
  let lastKind: string | undefined;
  for (const { start, end, tags } of words) {
    const tag = tags.indexOf(Math.max(...tags));
    const [kind, begins, open] = [NAME_KINDS[Math.ceil(tag / 2) - 1], tag % 2 === 1, mentions.at(-1)];
    if (kind && open && kind === lastKind && !begins) open.end = end;
    else if (kind) mentions.push({ kind, start, end });
    lastKind = kind;
  }
  return mentions;
}
