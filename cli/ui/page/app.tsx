import { render } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { RunsReply, TableReply } from '../replies.ts';
import { Link, useAddress } from './address.tsx';
import { ArticleList } from './articles.tsx';
import { Facets, Timeline } from './charts.tsx';
import { Answer, Message, Revision, useJson, useRepeat } from './loading.tsx';
import { RunsView } from './runs.tsx';
import { SearchForm } from './search-form.tsx';

/** How often to ask for the runs, which costs no query. */
const RUNS_EVERY_MS = { embedded: 1500, server: 1500, stack: 15_000 };
/** An import leaves no run, so the embedded database is also asked again this often. */
const EMBEDDED_EVERY_MS = 5000;

function App() {
  const address = useAddress();
  const table = useJson<TableReply>('internal/table');
  const runs = useJson<RunsReply>('internal/runs');
  const place = table.data?.place ?? 'stack';
  const [looks, setLooks] = useState(0);
  useRepeat(runs.reload, RUNS_EVERY_MS[place]);
  useRepeat(() => setLooks(looks + 1), place === 'embedded' ? EMBEDDED_EVERY_MS : undefined);
  const written = runs.data?.runs.map(({ status, processed, failed }) => [status, processed, failed]);
  const revision = JSON.stringify([looks, written]);
  // The table itself may be created, or gain columns, while the page is open.
  useEffect(table.reload, [revision]);

  const showsRuns = address.view === 'runs';
  useEffect(() => {
    const subject = showsRuns ? 'Runs' : (address.text ?? address.mentions ?? address.name);
    document.title = subject ? `${subject} · pressrun` : 'pressrun';
  }, [address, showsRuns]);

  return (
    <Revision.Provider value={revision}>
      <header>
        <h1>
          <a href="./">
            <img src="icon.svg" alt="" width="22" height="22" /> pressrun
          </a>
          <bdi>{table.data?.table}</bdi>
        </h1>
        <nav aria-label="Views">
          <Link to={{ view: undefined, offset: undefined }} current={!showsRuns}>
            Articles
          </Link>
          <Link to={{ view: 'runs' }} current={showsRuns}>
            Runs
            {runs.data?.runs[0]?.status === 'running' && <i class="live" role="img" aria-label="(one has not ended)" />}
          </Link>
        </nav>
      </header>
      <main tabIndex={-1}>
        {showsRuns ? (
          <RunsView runs={runs} hasTable={Boolean(table.data?.table)} address={address} />
        ) : (
          <Answer of={table}>
            {(columns) =>
              columns.table === null ? (
                <p class="empty card">
                  <Message text="No job has a table, so there are no articles to show. The runs of file jobs are under Runs." />
                </p>
              ) : (
                <div class="articles-view">
                  <SearchForm address={address} table={columns} />
                  <Timeline address={address} table={columns} />
                  <ArticleList address={address} table={columns} />
                  <Facets address={address} table={columns} />
                </div>
              )
            }
          </Answer>
        )}
      </main>
    </Revision.Provider>
  );
}

render(<App />, document.body.appendChild(document.createElement('div')));
