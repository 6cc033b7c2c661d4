import { readFileSync } from 'node:fs';
import { inProcessModels } from '../functions/inference/models.ts';
import { COLUMN_BREAK, findNames } from '../functions/inference/names.ts';
import { ifUnreadable } from '../functions/inference/unreadable.ts';
import { textOf } from '../functions/steps/step.ts';
import { shippedHead } from '../installation/paths.ts';
import { compileEncoder } from '../models/encoder/compile.ts';
import { articleText, readDataArticles } from './corpus.ts';

/** The two jobs take turns, so that a change of load hits both. A turn is long enough to warm the caches. */
const TEXTS_PER_TURN = 50;

/** `columns` is the same text with its column breaks. */
type Input = { text: string; columns: string };

interface TextStep {
  (input: Input, batch: object): Promise<unknown>;
  /** Called before any step has seen the batch, as in an executor. */
  prepare?(batch: object): void;
}

/** The processor time of some steps over one batch. Unlike the clock, it hardly feels other programs. */
async function millisecondsFor(steps: TextStep[], texts: Input[]): Promise<number> {
  const [before, batch] = [process.cpuUsage(), {}];
  for (const step of steps) step.prepare?.(batch);
  for (const step of steps) await Promise.all(texts.map((text) => step(text, batch)));
  const { user, system } = process.cpuUsage(before);
  return (user + system) / 1000;
}

/** What topic and sentiment, with their branch, add to the time of the embedding alone. */
export async function headsBench(dataFolder: string): Promise<void> {
  const labelled = await newsJob();
  await compareJobs(dataFolder, ['embedding', labelled.slice(-1)], ['with topic and sentiment', labelled]);
}

/** The news job with `encoder: multilingual` beside the default one. */
export async function multilingualBench(dataFolder: string): Promise<void> {
  await compareJobs(dataFolder, ['default', await newsJob()], ['multilingual', await newsJob('multilingual')]);
}

/** What `entities` adds to the time of the default job. */
export async function entitiesBench(dataFolder: string): Promise<void> {
  const tagger = await inProcessModels(() => compileEncoder({})).nameFinder(readFileSync(shippedHead('entities')));
  const entities: TextStep = ({ columns }, batch) => findNames(tagger, columns, batch).catch(ifUnreadable);
  entities.prepare = tagger.expect;
  const steps = await newsJob();
  await compareJobs(dataFolder, ['default', steps], ['with entities', [...steps, entities]]);
}

/** Topic, sentiment and then the embedding. */
async function newsJob(use?: 'multilingual'): Promise<TextStep[]> {
  const { embed, classifier } = inProcessModels(() => compileEncoder({ use }));
  async function shipped(name: 'topic' | 'sentiment'): Promise<TextStep> {
    const { classify } = await classifier(readFileSync(shippedHead(name, use)));
    return ({ text }, batch) => classify(text, batch).catch(ifUnreadable);
  }
  return [await shipped('topic'), await shipped('sentiment'), ({ text }, batch) => embed(text, batch)];
}

type NamedJob = [name: string, steps: TextStep[]];

async function compareJobs(dataFolder: string, first: NamedJob, second: NamedJob): Promise<void> {
  const jobs = { first: first[1], second: second[1] };
  const articles = readDataArticles(dataFolder, 'articles/wikinews-en');
  const sets = {
    articles: articles.map(({ title, content }) => ({
      text: articleText({ title, content }),
      columns: textOf({ title, content }, ['title', 'content'], COLUMN_BREAK),
    })),
    headlines: articles.map(({ title }) => ({ text: title, columns: title })),
  };

  for (const [name, texts] of Object.entries(sets)) {
    const total = { first: 0, second: 0 };
    const order: (keyof typeof jobs)[] = ['first', 'second'];
    for (const job of order) await millisecondsFor(jobs[job], texts.slice(0, TEXTS_PER_TURN));
    for (let start = 0; start < texts.length; start += TEXTS_PER_TURN) {
      const turn = texts.slice(start, start + TEXTS_PER_TURN);
      for (const job of order.reverse()) total[job] += await millisecondsFor(jobs[job], turn);
    }
    const [before, after] = [total.first, total.second].map((sum) => (sum / texts.length).toFixed(2));
    const added = (100 * (total.second / total.first - 1)).toFixed(1);
    console.log(`${name}: ${first[0]} ${before} ms, ${second[0]} ${after} ms (${added}% more)`);
  }
}
