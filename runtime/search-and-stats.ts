import { openRuntime } from './open-runtime.ts';
import { countGroups, type QueryContext, searchArticles } from './query.ts';
import type { QueryTarget, SearchHit, SearchOptions, StatsGroup, StatsGrouping, StatsOptions } from './query-types.ts';
import type { Runtime } from './runtime.ts';

/** How long the embedded database stays up after a call, in case of another. Starting it takes about a second. */
const LINGER_MS = 30_000;

/** Finds articles, as `pressrun search` does. The encoder is loaded by the first call that has a `text`, and kept. */
export async function search({ job, config, stack, ...query }: SearchOptions = {}): Promise<SearchHit[]> {
  return (await withContext({ job, config, stack }, (context) => searchArticles(context, query))).hits;
}

/** Counts articles, as `pressrun stats` does. */
export async function stats<By extends StatsGrouping = never>(
  options: StatsOptions<By> = {},
): Promise<StatsGroup<By>[]> {
  const { job, config, stack, ...query } = options;
  return (await withContext({ job, config, stack }, (context) => countGroups(context, query))).groups;
}

/** Each call reads the configuration and the environment anew. Only the closing of the latest runtime is put off. */
async function withContext<T>({ job, config, stack }: QueryTarget, work: (context: QueryContext) => Promise<T>) {
  const runtime = await openRuntime({ config, stack, readOnly: true });
  try {
    return await work({ runtime, job, config });
  } finally {
    await closeLater(runtime);
  }
}

let closeLingering: (() => Promise<void>) | undefined;

async function closeLater(runtime: Runtime): Promise<void> {
  const closeEarlier = closeLingering;
  const timer = setTimeout(close, LINGER_MS).unref();
  function close(): Promise<void> {
    clearTimeout(timer);
    process.off('beforeExit', close);
    if (closeLingering === close) closeLingering = undefined;
    return runtime.close();
  }
  process.once('beforeExit', close);
  closeLingering = close;
  await closeEarlier?.();
}
