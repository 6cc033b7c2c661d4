import { type CorpusArticle, readArticles, readCorpus } from '../corpus.ts';

/** A body of texts that has its own results. */
export interface Corpus {
  /** What its texts are called. */
  name: string;
  read(dataFolder: string): CorpusArticle[];
  /** How many texts a peer encodes at a time on each thread. */
  textsPerThread: number;
  /** The contenders that sit it out. */
  without: string[];
}

export const CORPORA: Corpus[] = [
  { name: 'articles', read: readCorpus, textsPerThread: 8, without: [] },
  {
    name: 'headlines',
    read: (dataFolder) => readArticles(dataFolder, 'news/headlines-train'),
    textsPerThread: 64,
    without: ['spark-rows', 'pressrun-fp32', 'loop-fp32'],
  },
];
