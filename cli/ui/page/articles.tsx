// Every value of an article goes into the page as a text node, so its markup stays text.
import type { SearchHit } from '../../../runtime/query-types.ts';
import { FILTERS, filtersOf, Link, type PageQuery, queryString } from './address.tsx';
import { Answer, Message, plural, useJson } from './loading.tsx';
import { NO_FILTERS, type ViewProps } from './search-form.tsx';

const PAGE = 20;
/** The server gives no more hits than this, and counts no more missed articles. */
const MOST = 1000;
/** The server cuts an excerpt at this many characters. */
const EXCERPT_LENGTH = 300;

export function ArticleList({ address, table }: ViewProps) {
  const { text, like, distinct, limit = String(PAGE) } = address;
  const found = useJson<{ hits: SearchHit[]; missed?: number }>(
    `api/search${queryString({ ...filtersOf(address), text, like, distinct, limit })}`,
  );
  const newest = table.groupings.includes('day') ? 'Newest first' : 'Articles';
  return (
    <section class="card articles" aria-label="Articles">
      <h2>{text ? 'Nearest in meaning' : like ? `Nearest to article ${like}` : newest}</h2>
      <Answer of={found}>
        {({ hits, missed }) => (
          <>
            <p class="unseen" role="status">
              {plural(hits.length, 'article')} shown
            </p>
            {missed && text && (
              <p class="notice">
                {missed >= MOST && 'At least '}
                {plural(missed, 'article')} not shown {missed === 1 ? 'contains' : 'contain'} these very words.{' '}
                <Link to={{ text: undefined, mentions: text }}>List all that do</Link>
              </p>
            )}
            {hits.length === 0 && <NoArticles address={address} />}
            <ol>
              {hits.map((hit) => (
                <Article key={hit.id} hit={hit} hasVectors={table.hasVectors} />
              ))}
            </ol>
            {hits.length >= MOST && <p class="empty">The list ends at {MOST} articles. Filters narrow it down.</p>}
            {hits.length < MOST && hits.length >= Number(limit) - (found.isLoading ? PAGE : 0) && hits.length > 0 && (
              <Link class="more" to={{ limit: String(Math.min(MOST, hits.length + PAGE)) }}>
                Show more
              </Link>
            )}
          </>
        )}
      </Answer>
    </section>
  );
}

function NoArticles({ address }: { address: PageQuery }) {
  const isRanked = address.text ?? address.like;
  if (FILTERS.some((name) => address[name])) {
    return (
      <p class="empty">
        No article {isRanked && 'that has an embedding'} passes these filters. <Link to={NO_FILTERS}>Clear them</Link>
      </p>
    );
  }
  const message = isRanked
    ? 'There is no embedding to compare with yet. `pressrun run` computes them.'
    : 'There are no articles yet. `pressrun import FILE` adds some, and `pressrun run` labels them.';
  return (
    <p class="empty">
      <Message text={message} />
    </p>
  );
}

function Article({ hit, hasVectors }: { hit: SearchHit; hasVectors: boolean }) {
  const { id, score, title, excerpt, url, source, topic, sentiment, part, copies = 1 } = hit;
  const heading = title?.trim() || excerpt?.trim().slice(0, 120) || `Article ${id}`;
  // Any other scheme, such as javascript: or data:, is shown as text.
  const href = url && /^https?:\/\//i.test(url) ? url : undefined;
  return (
    <li>
      <h3 dir="auto">
        {href ? (
          <a href={href} target="_blank" rel="noopener noreferrer">
            {heading}
          </a>
        ) : (
          heading
        )}
      </h3>
      {score !== null && (
        <span class="score" title="Cosine similarity, at most 1">
          {score.toFixed(2)}
        </span>
      )}
      {excerpt && excerpt !== heading && (
        <p dir="auto" class="excerpt">
          {excerpt}
          {excerpt.length >= EXCERPT_LENGTH && '…'}
        </p>
      )}
      <p class="facts">
        {sentiment && (
          <Link class={`pill ${toneOf(sentiment)}`} to={{ sentiment }} toTop>
            {sentiment} <LabelScore value={hit.sentiment_score} />
          </Link>
        )}
        {topic && (
          <Link class="pill" to={{ topic }} toTop>
            {topic} <LabelScore value={hit.topic_score} />
          </Link>
        )}
        {source && (
          <Link to={{ source }} toTop>
            <bdi>{source}</bdi>
          </Link>
        )}
        {hit.published_at && <time>{hit.published_at.replace(/^(\d{4}-\d\d-\d\d)T.*/, '$1')}</time>}
        <span>
          id {id}
          {part !== null && `, part ${part}`}
        </span>
        {copies > 1 && <b>{copies} copies</b>}
        {url && !href && <bdi>{url.slice(0, 200)}</bdi>}
        {hasVectors && (
          <Link class="like" to={{ like: id, text: undefined }} toTop>
            More like this
          </Link>
        )}
      </p>
    </li>
  );
}

const toneOf = (sentiment: string) => /^(negative|neutral|positive)$/.exec(sentiment.toLowerCase())?.[0] ?? '';

const LabelScore = ({ value }: { value: number | null }) =>
  value === null ? null : <small title="The label's score">{value.toFixed(2)}</small>;
