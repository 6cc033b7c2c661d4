// The address is the page's only state, so every view can be bookmarked, shared and gone back from. Its parameters have
// the names of the API's, and every control that changes the view is a link or a form that changes the address.
import type { ComponentChildren } from 'preact';
import { useEffect, useState } from 'preact/hooks';

export const FILTERS = ['mentions', 'name', 'source', 'topic', 'sentiment', 'since', 'until'] as const;
const PARAMETERS = ['view', 'text', 'like', ...FILTERS, 'distinct', 'limit', 'offset'] as const;

export type PageQuery = Partial<Record<(typeof PARAMETERS)[number], string>>;

function readAddress(): PageQuery {
  const given = new URLSearchParams(location.search);
  return Object.fromEntries(PARAMETERS.flatMap((name) => (given.get(name) ? [[name, given.get(name)]] : [])));
}

/** The parameters that have a value, with their `?`. */
export function queryString(parameters: Record<string, string | undefined>): string {
  const given = Object.entries(parameters).flatMap(([name, value]) => (value ? [[name, value]] : []));
  return given.length > 0 ? `?${new URLSearchParams(given)}` : '';
}

export const filtersOf = (address: PageQuery): PageQuery =>
  Object.fromEntries(FILTERS.map((name) => [name, address[name]]));

/** Any change starts the list of articles from its top again. */
const hrefOf = (changes: PageQuery) => queryString({ ...readAddress(), limit: undefined, ...changes }) || './';

export function navigate(changes: PageQuery): void {
  const href = new URL(hrefOf(changes), location.href).href;
  if (href !== location.href) history.pushState(null, '', href);
  dispatchEvent(new PopStateEvent('popstate'));
}

export function useAddress(): PageQuery {
  const [address, setAddress] = useState(readAddress);
  useEffect(() => {
    const update = () => setAddress(readAddress());
    addEventListener('popstate', update);
    return () => removeEventListener('popstate', update);
  }, []);
  return address;
}

interface LinkProps {
  /** The parameters to change. Undefined removes one. */
  to: PageQuery;
  class?: string;
  label?: string;
  current?: boolean;
  /** Whether following it replaces the list, whose top should then be in view. */
  toTop?: boolean;
  children: ComponentChildren;
}

export function Link({ to, class: className, label, current, toTop, children }: LinkProps) {
  function follow(event: MouseEvent): void {
    // With a modifier, the browser opens a tab or a window.
    if (event.ctrlKey || event.metaKey || event.shiftKey || event.altKey) return;
    event.preventDefault();
    navigate(to);
    if (toTop) document.querySelector('main')?.focus();
    if (toTop) scrollTo(0, 0);
  }
  return (
    <a href={hrefOf(to)} class={className} aria-label={label} aria-current={current || undefined} onClick={follow}>
      {children}
    </a>
  );
}
