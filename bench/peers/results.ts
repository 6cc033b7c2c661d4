import { median } from '../measure.ts';
import type { Contender } from './contenders.ts';

/** One contender's turn: a run over a few articles, which is all start-up, and then a run over all of them. */
export interface Turn {
  contender: string;
  round: number;
  startUpSeconds: number;
  seconds: number;
  /** Of the whole process tree. */
  treeMb: number;
  /** The mean cosine of a sample of the committed vectors to sentence-transformers in fp32. */
  cosine: number | null;
}

/** What a file in `results` holds. */
export interface Results {
  processor: string;
  cores: number;
  articles: number;
  startUpArticles: number;
  turns: Turn[];
}

/** A contender's medians. Rates are in articles per second. */
export interface Standing extends Pick<Contender, 'name' | 'label' | 'precision' | 'ours'> {
  runs: number;
  rate: number;
  slowest: number;
  fastest: number;
  /** Null where start-up took so much of the run that the rest is noise. */
  warmRate: number | null;
  startUpSeconds: number;
  treeMb: number;
  cosine: number | null;
}

/** The standing of each contender that has had a turn. */
export function standings(contenders: Contender[], results: Results): Standing[] {
  return contenders.flatMap(({ name, label, precision, ours }) => {
    const turns = results.turns.filter(({ contender }) => contender === name);
    if (turns.length === 0) return [];
    const times = turns.map(({ seconds }) => seconds);
    const cosines = turns.flatMap(({ cosine }) => cosine ?? []);
    const startUpSeconds = median(turns.map((turn) => turn.startUpSeconds));
    const warmSeconds = median(times) - startUpSeconds;
    return {
      name,
      label,
      precision,
      ours,
      runs: turns.length,
      rate: results.articles / median(times),
      slowest: results.articles / Math.max(...times),
      fastest: results.articles / Math.min(...times),
      warmRate: warmSeconds > startUpSeconds ? (results.articles - results.startUpArticles) / warmSeconds : null,
      startUpSeconds,
      treeMb: median(turns.map((turn) => turn.treeMb)),
      cosine: cosines.length > 0 ? median(cosines) : null,
    };
  });
}
