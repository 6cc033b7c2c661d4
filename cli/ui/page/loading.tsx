// Asking the server, and showing that an answer is on its way or did not come.
import { type ComponentChildren, createContext } from 'preact';
import { useContext, useEffect, useRef, useState } from 'preact/hooks';

/** Changes whenever the database may have, which makes all that is on the page ask again. */
export const Revision = createContext('');

/** A question is not asked again by itself for this many times as long as it took, to spare a large table. */
const COOLDOWN_FACTOR = 3;

export interface Loaded<T> {
  /** While `isLoading`, the answer to the question before, so that the page does not jump. */
  data?: T;
  error?: string;
  isLoading: boolean;
  reload(): void;
}

async function getJson<T>(path: string, signal: AbortSignal): Promise<T> {
  // A page that was opened with a password in its address may not fetch relative to that address.
  const response = await fetch(new URL(path, location.origin + location.pathname), { signal }).catch(() => {
    throw new Error('The server does not answer. Is `pressrun ui` still running?');
  });
  const body = await response.json().catch(() => undefined);
  if (!response.ok || !body) throw new Error(body?.error ?? `The server answered with status ${response.status}.`);
  return body;
}

/** The JSON at a path. It is asked for again at each new revision, unless the last answer is still awaited. */
export function useJson<T>(path: string | undefined): Loaded<T> {
  const revision = useContext(Revision);
  const [answer, setAnswer] = useState<{ path?: string; data?: T; error?: string }>({});
  const awaited = useRef<{ path: string; request: AbortController } | undefined>(undefined);
  const cooldownEnd = useRef(0);

  function reload(): void {
    if (path === undefined || awaited.current?.path === path) return;
    awaited.current?.request.abort();
    const request = new AbortController();
    const askedAt = Date.now();
    awaited.current = { path, request };
    function settle(outcome: { data: T } | { error: string }): void {
      if (request.signal.aborted) return;
      awaited.current = undefined;
      cooldownEnd.current = Date.now() + COOLDOWN_FACTOR * (Date.now() - askedAt);
      setAnswer({ path, ...outcome });
    }
    getJson<T>(path, request.signal).then(
      (data) => settle({ data }),
      (error: Error) => settle({ error: error.message }),
    );
  }
  useEffect(() => {
    const isAnswered = answer.path === path && awaited.current === undefined;
    const timer = setTimeout(reload, isAnswered ? cooldownEnd.current - Date.now() : 0);
    return () => clearTimeout(timer);
  }, [path, revision]);
  useEffect(() => () => awaited.current?.request.abort(), []);

  const isLoading = answer.path !== path;
  return { data: answer.data, error: isLoading ? undefined : answer.error, isLoading, reload };
}

/** Calls a function now and then while the page is in view, and whenever the user comes back to it. */
export function useRepeat(action: () => void, everyMs: number | undefined): void {
  const latest = useRef(action);
  latest.current = action;
  useEffect(() => {
    const act = () => document.hidden || latest.current();
    const timer = everyMs === undefined ? undefined : setInterval(act, everyMs);
    addEventListener('focus', act);
    return () => {
      clearInterval(timer);
      removeEventListener('focus', act);
    };
  }, [everyMs]);
}

/** Shows an answer, or that there is none yet, or why there is none. */
export function Answer<T>({ of, children }: { of: Loaded<T>; children(data: T): ComponentChildren }) {
  if (of.error !== undefined) {
    return (
      <p class="notice failed" role="alert">
        <Message text={of.error} />{' '}
        <button type="button" class="plain" onClick={of.reload}>
          Try again
        </button>
      </p>
    );
  }
  return (
    <div aria-busy={of.isLoading}>{of.data === undefined ? <p class="empty">Loading…</p> : children(of.data)}</div>
  );
}

/** A message of pressrun's, whose commands are between backticks. */
export const Message = ({ text }: { text: string }) => (
  <>{text.split('`').map((part, index) => (index % 2 === 1 ? <code key={part}>{part}</code> : part))}</>
);

export const number = (value: number) => value.toLocaleString('en-US');
export const plural = (count: number, noun: string) => `${number(count)} ${noun}${count === 1 ? '' : 's'}`;
