import { useEffect, useRef, useState } from 'preact/hooks';
import type { StatsGrouping } from '../../../runtime/query-types.ts';
import type { TableReply } from '../replies.ts';
import { FILTERS, Link, navigate, type PageQuery } from './address.tsx';

/** What the panels of the articles' view are drawn from. */
export interface ViewProps {
  address: PageQuery;
  table: TableReply;
}

const FIELDS: Record<(typeof FILTERS)[number], { label: string; needs?: StatsGrouping[] }> = {
  mentions: { label: 'Exact words' },
  name: { label: 'Name', needs: ['people', 'organizations', 'places'] },
  source: { label: 'Outlet', needs: ['source'] },
  topic: { label: 'Topic', needs: ['topic'] },
  sentiment: { label: 'Sentiment', needs: ['sentiment'] },
  since: { label: 'From', needs: ['day'] },
  until: { label: 'To', needs: ['day'] },
};

export const NO_FILTERS: PageQuery = Object.fromEntries(FILTERS.map((name) => [name, undefined]));

export function SearchForm({ address, table }: ViewProps) {
  const box = useRef<HTMLInputElement>(null);
  const [draft, setDraft] = useState(address);
  const [showsFilters, setShowsFilters] = useState(false);
  useEffect(() => setDraft(address), [address]);
  useEffect(() => {
    function focusOnSlash(event: KeyboardEvent): void {
      if (event.key !== '/' || event.target instanceof HTMLInputElement) return;
      event.preventDefault();
      box.current?.focus();
    }
    addEventListener('keydown', focusOnSlash);
    return () => removeEventListener('keydown', focusOnSlash);
  }, []);

  // With no vectors to compare, the box looks for the very words.
  const boxName = table.hasVectors ? 'text' : 'mentions';
  const fields = FILTERS.filter(
    (name) => name !== boxName && (FIELDS[name].needs?.some((need) => table.groupings.includes(need)) ?? true),
  );
  const active = FILTERS.filter((name) => address[name]);
  const bound = (name: keyof PageQuery) => ({
    value: draft[name] ?? '',
    onInput: ({ currentTarget }: { currentTarget: HTMLInputElement }) =>
      setDraft({ ...draft, [name]: currentTarget.value }),
  });

  function submit(changes: PageQuery = {}): void {
    const trimmed = Object.entries({ ...draft, ...changes }).map(([name, value]) => [name, value?.trim()]);
    navigate({ ...Object.fromEntries(trimmed), limit: undefined, like: draft.text?.trim() ? undefined : draft.like });
  }

  return (
    <search>
      <form
        onSubmit={(event) => {
          event.preventDefault();
          submit();
        }}
      >
        <div class="box">
          <input
            ref={box}
            type="search"
            dir="auto"
            aria-label="Search"
            placeholder={table.hasVectors ? 'Search by meaning' : 'Search for exact words'}
            {...bound(boxName)}
          />
          <button
            type="button"
            class="toggle"
            aria-expanded={showsFilters}
            onClick={() => setShowsFilters(!showsFilters)}
          >
            Filters
          </button>
          <button type="submit">Search</button>
        </div>
        <div class={showsFilters ? 'filters open' : 'filters'}>
          {fields.map((name) => (
            <label key={name}>
              {FIELDS[name].label}
              <input
                type={FIELDS[name].needs?.includes('day') ? 'date' : 'text'}
                list={`${name}-values`}
                autocomplete="off"
                {...bound(name)}
              />
            </label>
          ))}
          <datalist id="sentiment-values">
            <option value="negative" />
            <option value="neutral" />
            <option value="positive" />
          </datalist>
          <label class="check">
            <input
              type="checkbox"
              checked={/^(true|1)$/.test(draft.distinct ?? '')}
              onChange={({ currentTarget }) => submit({ distinct: currentTarget.checked ? 'true' : undefined })}
            />
            Hide copies
          </label>
        </div>
      </form>
      {(active.length > 0 || address.like) && (
        <p class="chips">
          {address.like && <Chip name="like" label="Like article" value={address.like} />}
          {active.map((name) => (
            <Chip key={name} name={name} label={FIELDS[name].label} value={address[name]} />
          ))}
          <Link to={{ ...NO_FILTERS, like: undefined }} toTop>
            Clear all
          </Link>
        </p>
      )}
    </search>
  );
}

const Chip = ({ name, label, value }: { name: string; label: string; value?: string }) => (
  <Link class="chip" to={{ [name]: undefined }} label={`Remove the filter ${label}: ${value}`} toTop>
    {label}: <bdi>{value}</bdi> ×
  </Link>
);
