import { readFileSync } from 'node:fs';
import { inProcessModels } from '../functions/inference/models.ts';
import { shippedHead } from '../installation/paths.ts';
import { compileEncoder } from '../models/encoder/compile.ts';
import { articleText, readDataArticles } from './corpus.ts';

/** The two jobs take turns, so that a change of load hits both. A turn is long enough to warm the caches. */
const TEXTS_PER_TURN = 50;

type TextStep = (text: string, batch: object) => Promise<unknown>;

/** The processor time of some steps over one batch. Unlike the clock, it hardly feels other programs. */
async function millisecondsFor(steps: TextStep[], texts: string[]): Promise<number> {
  const [before, batch] = [process.cpuUsage(), {}];
  for (const step of steps) await Promise.all(texts.map((text) => step(text, batch)));
  const { user, system } = process.cpuUsage(before);
  return (user + system) / 1000;
}

/** What topic and sentiment, with their branch, add to the time of the embedding alone. */
export async function headsBench(dataFolder: string): Promise<void> {
  const { embed, classifier } = inProcessModels(() => compileEncoder({}));
  const shipped = async (name: 'topic' | 'sentiment') => (await classifier(readFileSync(shippedHead(name)))).classify;
  const jobs = { alone: [embed], labelled: [await shipped('topic'), await shipped('sentiment'), embed] };
  const articles = readDataArticles(dataFolder, 'articles/wikinews-en');
  const sets = { articles: articles.map(articleText), headlines: articles.map(({ title }) => title) };

  for (const [name, texts] of Object.entries(sets)) {
    await millisecondsFor(jobs.labelled, texts.slice(0, TEXTS_PER_TURN));
    const total = { alone: 0, labelled: 0 };
    const order: (keyof typeof jobs)[] = ['alone', 'labelled'];
    for (let start = 0; start < texts.length; start += TEXTS_PER_TURN) {
      const turn = texts.slice(start, start + TEXTS_PER_TURN);
      for (const job of order.reverse()) total[job] += await millisecondsFor(jobs[job], turn);
    }
    const [alone, labelled] = [total.alone, total.labelled].map((sum) => (sum / texts.length).toFixed(2));
    const added = (100 * (total.labelled / total.alone - 1)).toFixed(1);
    console.log(`${name}: embedding ${alone} ms, with topic and sentiment ${labelled} ms (${added}% more)`);
  }
}
