// The charts are plain elements, not a canvas, so that each bar can be reached by keyboard and read aloud.
import { useState } from 'preact/hooks';
import type { SentimentCounts, StatsGroup, StatsGrouping } from '../../../runtime/query-types.ts';
import { filtersOf, Link, navigate, type PageQuery, queryString } from './address.tsx';
import { Answer, Message, number, plural, useJson } from './loading.tsx';
import { gatherPeriods, type Period } from './periods.tsx';
import type { ViewProps } from './search-form.tsx';

const SENTIMENTS = ['negative', 'neutral', 'positive'] as const;
const NAME_KINDS = { people: 'People', organizations: 'Organisations', places: 'Places' };
const AXIS_LABELS = 4;

const useStats = (address: PageQuery, by?: StatsGrouping, limit?: number) =>
  useJson<{ groups: StatsGroup[] }>(`api/stats${queryString({ ...filtersOf(address), by, limit: limit?.toString() })}`);

const withoutSentiment = ({ articles, negative, neutral, positive }: SentimentCounts) =>
  Math.max(0, articles - negative - neutral - positive);

const inWords = (counts: SentimentCounts) =>
  [plural(counts.articles, 'article'), ...SENTIMENTS.map((label) => `${number(counts[label])} ${label}`)].join(', ');

/** A bar's segments. Its container sets their direction. */
const Segments = ({ counts }: { counts: SentimentCounts }) => (
  <>
    {SENTIMENTS.map(
      (label) => counts[label] > 0 && <i key={label} class={label} style={{ flexGrow: counts[label] }} />,
    )}
    {withoutSentiment(counts) > 0 && <i class="unlabelled" style={{ flexGrow: withoutSentiment(counts) }} />}
  </>
);

/** How many articles pass the filters, by sentiment and over time. */
export function Timeline({ address, table }: ViewProps) {
  const hasDates = table.groupings.includes('day');
  const stats = useStats(address, hasDates ? 'day' : undefined);
  return (
    <section class="card timeline" aria-label="Articles over time">
      <Answer of={stats}>
        {({ groups }) => {
          const sum = (count: keyof SentimentCounts) => groups.reduce((total, group) => total + group[count], 0);
          const all = {
            articles: sum('articles'),
            negative: sum('negative'),
            neutral: sum('neutral'),
            positive: sum('positive'),
          };
          const { unit, periods } = gatherPeriods(groups);
          const undated = periods.reduce((rest, { articles }) => rest - articles, all.articles);
          return (
            <>
              <div class="heading">
                <h2>
                  <b>{plural(all.articles, 'article')}</b> {periods.length > 0 && `by ${unit}`}
                </h2>
                {table.groupings.includes('sentiment') && <Legend counts={all} address={address} />}
              </div>
              {periods.length > 0 && (
                <Columns key={`${periods[0]?.since} ${periods.length}`} periods={periods} address={address} />
              )}
              <p class="note">
                {(address.text ?? address.like) &&
                  'The charts count all that passes the filters; a search only ranks it. '}
                {hasDates && undated > 0 && `${plural(undated, 'article')} with no date. `}
                {!hasDates && all.articles > 0 && (
                  <Message text="To see them over time, name the date's column as `published_at` in `source.columns`." />
                )}
              </p>
            </>
          );
        }}
      </Answer>
    </section>
  );
}

function Legend({ counts, address }: { counts: SentimentCounts; address: PageQuery }) {
  return (
    <p class="legend">
      {SENTIMENTS.map((label) => {
        const current = address.sentiment?.toLowerCase() === label;
        return (
          <Link key={label} to={{ sentiment: current ? undefined : label }} current={current}>
            <i class={label} /> {number(counts[label])} {label}
          </Link>
        );
      })}
      {withoutSentiment(counts) > 0 && (
        <span>
          <i class="unlabelled" /> {number(withoutSentiment(counts))} other or none
        </span>
      )}
    </p>
  );
}

/** The chart is one stop for the Tab key, and the arrow keys move within it. */
function Columns({ periods, address }: { periods: Period[]; address: PageQuery }) {
  const [focused, setFocused] = useState(0);
  const tallest = Math.max(...periods.map(({ articles }) => articles));
  const step = Math.ceil(periods.length / AXIS_LABELS);

  function move(event: KeyboardEvent & { currentTarget: HTMLElement }): void {
    const target = { ArrowLeft: focused - 1, ArrowRight: focused + 1, Home: 0, End: periods.length - 1 }[event.key];
    if (target === undefined) return;
    event.preventDefault();
    event.currentTarget.querySelectorAll('button')[target]?.focus();
  }
  // The first or last period may reach beyond the dates that are already chosen, and its bar does not count that part.
  const choose = ({ since, until }: Period) =>
    navigate({
      since: address.since && address.since > since ? address.since : since,
      until: address.until && address.until.slice(0, 10) <= until ? address.until : until,
    });

  return (
    <div class="plot">
      <span class="peak">{number(tallest)}</span>
      <div
        class={periods.length > 60 ? 'columns dense' : 'columns'}
        role="toolbar"
        aria-label="Periods"
        onKeyDown={move}
      >
        {periods.map((period, index) => (
          <button
            key={period.since}
            type="button"
            tabIndex={index === focused ? 0 : -1}
            aria-label={`${period.name}: ${inWords(period)}`}
            onFocus={() => setFocused(index)}
            onClick={() => choose(period)}
          >
            <span class="stack" style={{ height: `${(period.articles / tallest) * 100}%` }}>
              <Segments counts={period} />
            </span>
            {index % step === 0 && index <= periods.length - step / 2 && <span class="tick">{period.name}</span>}
          </button>
        ))}
      </div>
    </div>
  );
}

/** The commonest topics, names and outlets. */
export function Facets({ address, table }: ViewProps) {
  const kinds = (['people', 'organizations', 'places'] as const).filter((kind) => table.groupings.includes(kind));
  const has = (grouping: StatsGrouping) => table.groupings.includes(grouping);
  return (
    <aside>
      {has('topic') && <Facet address={address} title="Topics" by="topic" filter="topic" limit={12} />}
      {kinds.map((kind) => (
        <Facet key={kind} address={address} title={NAME_KINDS[kind]} by={kind} filter="name" limit={6} />
      ))}
      {has('source') && <Facet address={address} title="Outlets" by="source" filter="source" limit={8} />}
      {kinds.length === 0 && (
        <p class="note">
          <Message text="Add the step `entities` to see people, organisations and places here." />
        </p>
      )}
    </aside>
  );
}

interface FacetProps {
  address: PageQuery;
  title: string;
  by: StatsGrouping;
  filter: 'topic' | 'name' | 'source';
  limit: number;
}

function Facet({ address, title, by, filter, limit }: FacetProps) {
  const stats = useStats(address, by, limit);
  const groups = stats.data?.groups.flatMap((group) => (group[by] ? { value: group[by], counts: group } : [])) ?? [];
  const longest = Math.max(...groups.map(({ counts }) => counts.articles));
  if (stats.data && groups.length === 0) return null;
  return (
    <section class="card facet" aria-label={title}>
      <h2>{title}</h2>
      <Answer of={stats}>
        {() =>
          groups.map(({ value, counts }) => {
            const current = address[filter]?.toLowerCase() === value.toLowerCase();
            return (
              <Link
                key={value}
                to={{ [filter]: current ? undefined : value }}
                current={current}
                label={`${value}: ${inWords(counts)}`}
              >
                <bdi title={value}>{value}</bdi>
                <span>
                  <span class="stack" style={{ width: `${(counts.articles / longest) * 100}%` }}>
                    <Segments counts={counts} />
                  </span>
                </span>
                <b>{number(counts.articles)}</b>
              </Link>
            );
          })
        }
      </Answer>
      {by === filter && (
        <datalist id={`${filter}-values`}>
          {groups.map(({ value }) => (
            <option key={value} value={value} />
          ))}
        </datalist>
      )}
    </section>
  );
}
