// Writes the shipped tagger. docs/entities.md describes the method.
import { writeFileSync } from 'node:fs';
import { Command } from 'commander';
import { messageOf } from '../../functions/errors.ts';
import { loadEncoder } from '../../functions/inference/encoder.ts';
import { inProcessModels } from '../../functions/inference/models.ts';
import { COLUMN_BREAK, findNames, listNames, type NameFinder } from '../../functions/inference/names.ts';
import { formatTagger } from '../../functions/inference/tagger.ts';
import { shippedHead } from '../../installation/paths.ts';
import { compileEncoder } from '../encoder/compile.ts';
import { scoreNames } from '../training/name-scores.ts';
import { CASINGS, headlineOf, type TaggerLesson, teach, teacherMentions } from './lessons.ts';
import { readPassages } from './passages.ts';
import { trainTagger } from './train-tagger.ts';

/** About 400,000 words. The data has five times as many, and the time of a rebuild grows in step. */
const PASSAGES_TAUGHT = 4000;

async function rebuild(dataFolder: string): Promise<void> {
  const { training, heldOut, prose } = readPassages(dataFolder);
  const lessons = teach([...heldOut, ...training.slice(0, PASSAGES_TAUGHT)]);
  const [tests, taught] = [lessons.slice(0, heldOut.length), lessons.slice(heldOut.length)];
  const headlines = taught.flatMap((lesson) =>
    lesson.headline > 0 && lesson.headline < lesson.text.length ? headlineOf(lesson, lesson.headline) : [],
  );

  const folder = compileEncoder({});
  const encoder = await loadEncoder(folder);
  const graph = await trainTagger({ training: [...taught, ...headlines], heldOut: tests }, prose, encoder);
  const file = formatTagger(encoder.id, graph);
  writeFileSync(shippedHead('entities'), file);
  console.log(`Wrote ${shippedHead('entities')}. Its F1 against the teacher on the held-out texts:`);
  await printAgreement(await inProcessModels(() => folder).nameFinder(file), tests);
}

/** Few held-out articles have a headline, so a short first sentence stands in for one. */
function firstSentenceOf(lesson: TaggerLesson): TaggerLesson[] {
  const length = lesson.headline || /^.{20,160}?\p{Ll}{3}(?=\. )/u.exec(lesson.text)?.[0].length;
  return length ? [headlineOf(lesson, length)] : [];
}

async function printAgreement(tagger: NameFinder, articles: TaggerLesson[]): Promise<void> {
  const headlines = articles.flatMap(firstSentenceOf);
  const trials = [
    ['Articles', articles, CASINGS.asWritten],
    ['Headlines', headlines, CASINGS.asWritten],
    ['Headlines in Title Case', headlines, CASINGS.titleCase],
    ['Headlines in capitals', headlines, CASINGS.capitals],
  ] as const;
  const table: Record<string, object> = {};
  for (const [name, lessons, casing] of trials) {
    const named = [];
    for (const lesson of lessons) {
      const text = casing(lesson);
      const inColumns = (whole: string) =>
        whole.slice(0, lesson.headline) + whole.slice(lesson.headline).replace(/^ /, COLUMN_BREAK);
      const given = await findNames(tagger, inColumns(text), {});
      named.push({ given, actual: listNames(inColumns(lesson.text), teacherMentions(lesson)) });
    }
    const { rows, f1, kinds } = scoreNames(named);
    const figures = Object.entries({ all: { f1 }, ...kinds }).map(([kind, { f1 }]) => [kind, Number(f1.toFixed(3))]);
    table[name] = { rows, ...Object.fromEntries(figures) };
  }
  console.table(table);
}

const program = new Command('npm run train:tagger --')
  .argument('<data>', 'the folder of public data, laid out as docs/models.md says')
  .action(rebuild);
await program.parseAsync().catch((error) => program.error(messageOf(error)));
