import type { FailedRowsReply, RunReply, RunsReply } from '../replies.ts';
import { Link, type PageQuery, queryString } from './address.tsx';
import { Answer, type Loaded, Message, number, plural, useJson } from './loading.tsx';

/** The server gives this many failed rows at a time. */
const PAGE = 50;
/** A run on a laptop sends a heartbeat every second. */
const SILENT_SECONDS = 30;

export function RunsView({
  runs,
  hasTable,
  address,
}: {
  runs: Loaded<RunsReply>;
  hasTable: boolean;
  address: PageQuery;
}) {
  return (
    <div class="runs-view">
      <section class="card" aria-label="Runs">
        <h2>Latest runs</h2>
        <Answer of={runs}>
          {({ runs, damaged }) => (
            <>
              {damaged.map((message) => (
                <p key={message} class="notice failed">
                  {message}
                </p>
              ))}
              {runs.length + damaged.length === 0 && (
                <p class="empty">
                  <Message text="There has been no run yet. `pressrun run` starts one." />
                </p>
              )}
              <ol>
                {runs.map((run) => (
                  <Run key={run.runId} run={run} />
                ))}
              </ol>
            </>
          )}
        </Answer>
      </section>
      {hasTable && <FailedRows offset={Number(address.offset) || 0} />}
    </div>
  );
}

const duration = (seconds: number) =>
  seconds < 60
    ? `${seconds.toFixed(seconds < 10 ? 1 : 0)} s`
    : `${Math.floor(seconds / 60)} min ${Math.floor(seconds % 60)} s`;

function Run({ run }: { run: RunReply }) {
  const { status, done, total, seconds, silentSeconds } = run;
  const others = Object.entries({ skipped: run.skipped, failed: run.failed }).filter(([, rows]) => rows > 0);
  const counts = [
    `${plural(run.processed, 'row')} processed`,
    ...others.map(([kind, rows]) => `${number(rows)} ${kind}`),
  ];
  const soFar = total === null ? plural(done, 'row') : `${number(done)} of ${plural(total, 'row')}`;
  return (
    <li>
      <h3>
        <span class={`pill ${status}`}>{status}</span> <bdi>{run.job}</bdi>
        {run.refresh && ' (refresh)'} <span class="counts">{status === 'running' ? soFar : counts.join(', ')}</span>
      </h3>
      {status === 'running' && <progress aria-label="Rows done" {...(total ? { value: done, max: total } : {})} />}
      <p class="facts">
        <time>{run.startedAt.slice(0, 19).replace('T', ' ')} UTC</time>
        {seconds !== null && <span>{duration(seconds)}</span>}
        <code>{run.runId}</code>
      </p>
      {silentSeconds !== null && silentSeconds > SILENT_SECONDS && (
        <p class="notice partial">
          Nothing has been heard of this run for {duration(silentSeconds)}. It may have been killed.
        </p>
      )}
      {run.error && <p class="notice failed">{run.error}</p>}
      {run.warnings.map((warning) => (
        <p key={warning} class="notice partial">
          <Message text={warning} />
        </p>
      ))}
      {run.reasons.length > 0 && (
        <details>
          <summary>Why rows were left</summary>
          {run.reasons.map(({ kind, rows, keys, reason }) => (
            <p key={kind + reason}>
              <b>
                {number(rows)} {kind}
              </b>{' '}
              ({keys.join(', ')}
              {rows > keys.length && ', …'}): {reason}
            </p>
          ))}
        </details>
      )}
    </li>
  );
}

function FailedRows({ offset }: { offset: number }) {
  const failed = useJson<FailedRowsReply>(`internal/failed-rows${queryString({ offset: String(offset) })}`);
  const page = (start: number) => ({ offset: start > 0 ? String(start) : undefined });
  return (
    <section class="card" aria-label="Failed rows">
      <h2>Failed rows</h2>
      <Answer of={failed}>
        {({ rows, total }) => (
          <>
            <p class={total === 0 ? 'empty' : 'note'}>
              <Message
                text={
                  total === 0
                    ? 'No row is set aside as failed.'
                    : `${plural(total, 'row')} set aside until an edit, or until \`pressrun retry\`.`
                }
              />
            </p>
            <ol>
              {rows.map(({ id, title, reason }) => (
                <li key={id}>
                  <h3 dir="auto">{title?.trim() || `Article ${id}`}</h3>
                  <p class="reason">{reason}</p>
                  <p class="facts">id {id}</p>
                </li>
              ))}
            </ol>
            <p class="pages">
              {offset > 0 && <Link to={page(offset - PAGE)}>Previous</Link>}
              {offset + PAGE < total && <Link to={page(offset + PAGE)}>Next</Link>}
            </p>
          </>
        )}
      </Answer>
    </section>
  );
}
