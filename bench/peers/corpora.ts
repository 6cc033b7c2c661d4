import { type CorpusArticle, readCorpus, readDataArticles } from '../corpus.ts';

/** A body of texts that has its own results. */
export interface Corpus {
  /** What its texts are called. */
  name: string;
  read(dataFolder: string): CorpusArticle[];
  /** How many texts a peer encodes at a time on each thread. */
  textsPerThread: number;
  hasYardsticks: boolean;
}

export const CORPORA: Corpus[] = [
  { name: 'articles', read: readCorpus, textsPerThread: 8, hasYardsticks: true },
  {
    name: 'headlines',
    read: (dataFolder) => readDataArticles(dataFolder, 'news/headlines-train'),
    textsPerThread: 64,
    hasYardsticks: false,
  },
];
