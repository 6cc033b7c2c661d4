import { InputError, reasonOf } from '../../functions/errors.ts';
import type { History } from '../../functions/history/history.ts';
import { countGroups, embeds, type QueryContext, queriedJob, searchArticles } from '../../runtime/query.ts';
import { warnOnce } from '../output.ts';
import { latestHeartbeat, rowsDone } from '../report/run-detail.ts';
import type { FailedRowsReply, RunReply, RunsReply, TableReply } from './replies.ts';

export const QUERY_TIMEOUT_MS = 15_000;
const MAX_PARAMETER_LENGTH = 2000;
const MAX_LIMIT = 1000;
const RECENT_RUNS = 20;
const FAILED_ROWS_A_PAGE = 50;

/** Each path's function from a request's parameters to its JSON. */
export type UiRoutes = Map<string, (parameters: URLSearchParams) => Promise<unknown>>;

export function uiRoutes(
  target: Pick<QueryContext, 'runtime' | 'job' | 'config'>,
  place: TableReply['place'],
): UiRoutes {
  const { runtime } = target;
  const context = { ...target, timeoutMs: QUERY_TIMEOUT_MS, countsMissed: true, warn: warnOnce };
  const jobName = () => queriedJob(target);

  async function search(parameters: URLSearchParams) {
    const { hits, missed } = await searchArticles(context, optionsOf(parameters));
    return missed ? { hits, missed } : { hits };
  }

  async function stats(parameters: URLSearchParams) {
    return { groups: (await countGroups(context, optionsOf(parameters))).groups };
  }

  async function table(): Promise<TableReply> {
    const jobs = (await runtime.manifest()).jobs.filter(({ kind }) => kind === 'table');
    if (jobs.length === 0) return { table: null, groupings: [], hasVectors: false, place };
    // Unless a job is named, a search by meaning goes to whichever has vectors.
    const hasVectors = jobs.some((job) => (target.job ?? job.name) === job.name && embeds(job));
    return { ...(await runtime.admin('facets', { job: await jobName() })), hasVectors, place };
  }

  async function failedRows(parameters: URLSearchParams): Promise<FailedRowsReply> {
    const offset = parameters.get('offset') ?? '0';
    if (!/^\d{1,9}$/.test(offset)) throw new InputError('"offset" must be a whole number.');
    const page = { offset: Number(offset), limit: FAILED_ROWS_A_PAGE };
    return runtime.admin('failedRows', { job: await jobName(), ...page, timeoutMs: QUERY_TIMEOUT_MS });
  }

  return new Map(
    Object.entries({
      '/api/search': search,
      '/api/stats': stats,
      '/internal/table': table,
      '/internal/failed-rows': failedRows,
      '/internal/runs': () => recentRuns(runtime.history),
    }),
  );
}

/** A request's parameters as the query's options. The query itself checks all but their sizes. */
function optionsOf(parameters: URLSearchParams): Record<string, unknown> {
  const options = new Map<string, unknown>();
  for (const [name, value] of parameters) {
    const shown = `"${name.slice(0, 50)}"`;
    if (options.has(name)) throw new InputError(`${shown} is given twice.`);
    if (value.length > MAX_PARAMETER_LENGTH) {
      throw new InputError(`${shown} is too long: it has more than ${MAX_PARAMETER_LENGTH} characters.`);
    }
    options.set(name, value);
    if (name === 'limit' && /^\d+$/.test(value)) {
      if (Number(value) > MAX_LIMIT) throw new InputError(`"limit" must be at most ${MAX_LIMIT}.`);
      options.set(name, Number(value));
    }
    if (name === 'distinct' && /^(true|false|1|0|)$/.test(value)) options.set(name, !/false|0/.test(value));
  }
  return Object.fromEntries(options);
}

async function recentRuns(history: History): Promise<RunsReply> {
  const ids = (await history.runIds()).slice(0, RECENT_RUNS);
  const results = await Promise.allSettled(ids.map((id) => runReply(history, id)));
  return {
    runs: results.flatMap((result) => (result.status === 'fulfilled' ? (result.value ?? []) : [])),
    damaged: results.flatMap((result) => (result.status === 'rejected' ? reasonOf(result.reason) : [])),
  };
}

async function runReply(history: History, id: string): Promise<RunReply | undefined> {
  const run = await history.run(id);
  if (!run) return undefined;
  const { runId, job, refresh, status, startedAt, processed, skipped, failed, warnings } = run;
  const heartbeat = await latestHeartbeat(history, run);
  const ended = run.status === 'running' ? undefined : run;
  return {
    ...{ runId, job, refresh, status, startedAt, processed, skipped, failed, warnings },
    seconds: ended?.seconds ?? (heartbeat ? (heartbeat.at - Date.parse(startedAt)) / 1000 : null),
    silentSeconds: heartbeat ? (Date.now() - heartbeat.at) / 1000 : null,
    done: rowsDone(run, heartbeat),
    total: run.pending,
    error: ended?.error?.message ?? null,
    reasons: ended?.reasons ?? [],
  };
}
