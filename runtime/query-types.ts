// The options and results of `search` and `stats`. They are public, so they are written out and import nothing.

/** Which articles to take. Every filter is exact, ignores case, and must hold along with the others. */
export interface ArticleFilters {
  /** A whole word or phrase, anywhere in the text. */
  mentions?: string;
  /** A person, organisation or place that the step `entities` found. */
  name?: string;
  /** The first day, as in `2024-03-01`, or an ISO time. It is UTC unless it has an offset. */
  since?: string;
  /** The last day, all of which counts, or an ISO time. */
  until?: string;
  /** The outlet. */
  source?: string;
  topic?: string;
  sentiment?: string;
}

export interface SearchQuery extends ArticleFilters {
  /** Ranks the articles by how near they are in meaning to this text. Without it or `like`, the newest come first. */
  text?: string;
  /** Ranks the articles by how near they are to the one with this id. */
  like?: string | number;
  /** Gives the copies of one text as one hit, with their number. */
  distinct?: boolean;
  /** The most articles to give. The default is 10. */
  limit?: number;
}

export type StatsGrouping =
  'day' | 'week' | 'month' | 'topic' | 'sentiment' | 'source' | 'people' | 'organizations' | 'places';

export interface StatsQuery<By extends StatsGrouping = StatsGrouping> extends ArticleFilters {
  /** What to group the articles by. Without it, there is one group of them all. */
  by?: By;
  /** The most groups to give. The default is all. */
  limit?: number;
}

/** Where the articles are. */
export interface QueryTarget {
  /** The job whose table to read. By default it is the first table that a job embeds, or else the first. */
  job?: string;
  /** The configuration file. By default `pressrun.yaml` in the working folder, if there is one. */
  config?: string;
  /** The name of a deployed stack whose database to read. */
  stack?: string;
}

export type SearchOptions = SearchQuery & QueryTarget;
export type StatsOptions<By extends StatsGrouping = StatsGrouping> = StatsQuery<By> & QueryTarget;

/** A line of `pressrun search --json`. */
export interface SearchHit {
  id: string;
  /** The cosine similarity. Null if nothing was compared, or the article has no vector yet. */
  score: number | null;
  title: string | null;
  topic: string | null;
  sentiment: string | null;
  url: string | null;
  /** The part that matched, where the job has a chunk table. */
  part: number | null;
  excerpt: string | null;
  /** ISO 8601 in UTC. A date that is stored as text is given as it is. */
  published_at: string | null;
  source: string | null;
  /** The labels' scores, where the table has their columns. */
  topic_score: number | null;
  sentiment_score: number | null;
  /** With `distinct`: how many of the selected articles have this text, this one included. */
  copies?: number;
}

export interface SentimentCounts {
  articles: number;
  negative: number;
  neutral: number;
  positive: number;
}

/** A line of `pressrun stats --json`. Its group is under the name given as `by`, and is null for articles with none. */
export type StatsGroup<By extends StatsGrouping = StatsGrouping> = SentimentCounts & { [Name in By]?: string | null };
