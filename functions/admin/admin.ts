import { ConfigError } from '../errors.ts';
import { identifyModels } from '../inference/pin-models.ts';
import { modelNames, type TableJob } from '../job/job.ts';
import { findJob } from '../job/manifest.ts';
import { examine } from '../postgres/check/examine.ts';
import { type Database, withDatabase } from '../postgres/connection.ts';
import { releaseFailedRows } from '../postgres/ledger/quarantine.ts';
import { inspectLedger, migrate } from '../postgres/ledger/schema.ts';
import { isRequired, isSerial, VECTOR_TYPES } from '../postgres/table/catalog.ts';
import { splits } from '../postgres/table/chunks.ts';
import { dividedAtSplit } from '../postgres/table/layout.ts';
import { inTableTransaction, readTable } from '../postgres/table/open.ts';
import { type Table, touchedColumn } from '../postgres/table/table.ts';
import type { Resources } from '../run/invocation.ts';
import { exportPage } from './export.ts';
import { importArticles } from './import.ts';
import type { Admin, Operation, Request, Response } from './operations.ts';
import { listFailedRows } from './query/failed-rows.ts';
import { findArticles, listsUnranked } from './query/search.ts';
import { runQuery, type Selection } from './query/selection.ts';
import { countArticles, noArticles, possibleGroupings } from './query/stats.ts';
import { openOrRead, tableStatus } from './status.ts';

/** Carries out the commands' operations on the database. */
export function openAdmin(resources: Resources): Admin {
  const { manifest, env, locate } = resources;
  function tableJob(name: string): TableJob {
    const job = findJob(manifest, name);
    if (job.kind !== 'table') throw new ConfigError(`Job "${name}" has no table.`);
    return job;
  }
  // Looking at a table that is missing gives the answers for an empty one, and creates nothing.
  const look = <T>(job: string, work: (table: Table) => Promise<T>) =>
    inTableTransaction(tableJob(job), resources, 'ROLLBACK', work);
  const change = <T>(job: string, work: (table: Table) => Promise<T>) =>
    inTableTransaction(tableJob(job), resources, 'COMMIT', work);
  const dimension = manifest.encoder?.dimension;
  const rolledBack = <T>(work: (db: Database) => Promise<T>) =>
    withDatabase(env, (db) => db.transaction(() => work(db), 'ROLLBACK'));
  /** Runs a query in a transaction that cannot write, as a standby needs. Undefined if there is no table yet. */
  const read = <T>(request: Request<'stats'>, work: (selection: Selection) => Promise<T>, needsDest = false) =>
    rolledBack(async (db) => {
      await db.script('SET TRANSACTION READ ONLY');
      const [job, ledger] = [tableJob(request.job), await inspectLedger(db)];
      let table = await readTable(db, job, dimension, ledger);
      // The articles can be listed and counted before the first run has made their chunk table or side table.
      const withoutDest = { ...job, steps: splits(job) ? dividedAtSplit(job)[0] : [], dest: undefined };
      if (!table && !needsDest) table = await readTable(db, withoutDest, dimension, ledger);
      return table && runQuery(table, request, work);
    });
  const pinsOf = (job: string) => identifyModels(modelNames(tableJob(job)), locate, manifest.encoder);

  /** The same table as each other job sees it. A job that does not fit it has made no values of it. */
  async function otherJobsOn({ db, job, relation }: Table): Promise<Table[]> {
    const tables: Table[] = [];
    for (const other of manifest.jobs) {
      if (other.kind !== 'table' || other.name === job.name || other.source.table !== job.source.table) continue;
      const table = await db
        .attempt(async () => readTable(db, other, dimension, await inspectLedger(db)))
        .catch((error) => {
          if (!(error instanceof ConfigError)) throw error;
        });
      if (table?.relation.oid === relation.oid) tables.push(table);
    }
    return tables;
  }

  const handlers: { [Name in Operation]: (request: Request<Name>) => Promise<Response<Name>> } = {
    manifest: async () => ({ manifest }),
    migrate: () =>
      withDatabase(env, (db) => db.transaction(async () => migrate(db, await inspectLedger(db)))).then(() => ({})),
    async preview({ job, refresh = false }) {
      const pins = refresh ? await pinsOf(job) : {};
      return look(job, async (table) => {
        const { pending, warnings } = await examine(table, { refresh, pins }, manifest.encoder, true);
        return { rows: pending, warnings, touches: table.targets.length > 0 ? touchedColumn(table)?.name : undefined };
      });
    },
    async status({ job }) {
      const pins = await pinsOf(job);
      return rolledBack(async (db) => {
        const ledger = await inspectLedger(db);
        return tableStatus(await openOrRead(db, tableJob(job), dimension, ledger), pins, manifest.encoder, ledger);
      });
    },
    columns: ({ job }) =>
      look(job, async ({ fields, targets }) => ({
        columns: fields
          .filter(({ column }) => column.side === undefined)
          .map(({ name, column }) => {
            const { type, size, computed } = column;
            const holdsVectors = VECTOR_TYPES.includes(type) && targets.some((target) => target.step.vector === name);
            const maxLength = size ?? (holdsVectors ? dimension : undefined) ?? null;
            return { name, type, maxLength, required: isRequired(column), generated: computed || isSerial(column) };
          }),
      })),
    import: (request) => change(request.job, (table) => importArticles(table, request, () => otherJobsOn(table))),
    export: ({ job, after }) => rolledBack((db) => exportPage(db, tableJob(job), after)),
    retry: ({ job }) => change(job, async (table) => ({ freed: await releaseFailedRows(table) })),
    async search(request) {
      const find = (asked: Request<'search'>) =>
        read(asked, (selection) => findArticles(selection, asked), Boolean(asked.vector ?? asked.like));
      let found = await find(request);
      // Before the first run has made the table of the vectors, all the articles are unranked.
      if (!found && request.vector && listsUnranked(request)) found = await find({ ...request, vector: undefined });
      return found ?? { hits: [], missed: 0 };
    },
    async facets(request) {
      const groupings = (await read(request, async ({ table }) => possibleGroupings(table))) ?? [];
      return { table: tableJob(request.job).source.table, groupings };
    },
    async failedRows(request) {
      const pins = await pinsOf(request.job);
      return (
        (await read(request, (selection) => listFailedRows(selection, request, pins), true)) ?? { rows: [], total: 0 }
      );
    },
    stats: async (request) =>
      (await read(request, (selection) => countArticles(selection, request))) ?? noArticles(request),
  };
  return (name, request) => handlers[name](request);
}
