// `run --watch` on a large finished table: what it costs while idle, how soon it fills a row, and whether it leaks.
//
// Most of the time goes on waiting, so three watchers run side by side, each with a Postgres of its own: one that fills
// its source, one that fills a side table, and one on a small table for the memory.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout } from 'node:timers/promises';
import sql from 'sql-template-tag';
import type { Database } from '../functions/postgres/connection.ts';
import { packagePath } from '../installation/paths.ts';
import { type Bench, expectFilled, insertRandomText, withBench } from './bench-database.ts';
import { median, readProc, roleOf, treeOf } from './measure.ts';

/** The last write is followed by one more look for edits, within a minute. */
const SETTLING_SECONDS = 65;
/** Two of the looks that it makes each minute whatever happens. */
const IDLE_SECONDS = 120;
const BUSY_SECONDS = 60;
const INSERTS = 5;
const ROUNDS = 1000;
const TICKS_PER_SECOND = 100;
const SIDE_TABLE = 'labels';

export function watchBench(rows: number): Promise<void> {
  return withBench((plain) =>
    withBench(async (side) => {
      await Promise.all([fillSource(plain, rows), fillSideTable(side, rows)]);
      const scenes = [
        { name: 'in the source', db: plain.db, results: 'newsarticle', watcher: startWatcher(plain) },
        { name: 'in a side table', db: side.db, results: SIDE_TABLE, watcher: startWatcher(side) },
      ];
      try {
        await Promise.all(scenes.map(editLatency));
        for (const scene of scenes) await insertLatency(scene);
        const rounds = Math.min(ROUNDS, 5 * Math.ceil(rows / 500));
        await Promise.all([
          ...scenes.map((scene) => idleCost(scene, rows)),
          withBench((small) => memory(small, rounds)),
        ]);
        for (const { db, results } of scenes) await expectFilled(db, rows + INSERTS, results);
      } finally {
        await Promise.all(scenes.map(({ watcher }) => watcher.stop()));
      }
    }),
  );
}

interface Scene {
  name: string;
  db: Database;
  watcher: ReturnType<typeof startWatcher>;
}

function configure({ folder }: Bench, dest?: { table: string }): void {
  const news = { source: { table: 'newsarticle' }, steps: [packagePath('bench/trivial-step.ts')], dest };
  writeFileSync(join(folder, 'pressrun.yaml'), JSON.stringify({ jobs: { news } }));
}

/** Has a run fill one row, whose values and provenance the others then copy. That saves minutes. */
async function fillFirstRow(bench: Bench): Promise<void> {
  await bench.reset();
  await insertRandomText(bench.db, 1, 'short');
  await bench.run();
}

/** Gives the other rows the provenance that a run would have, and leaves Postgres nothing to do in the background. */
async function finishCopies({ db, run }: Bench): Promise<void> {
  const textHash = (row: string) => `left(md5(${row}.title || chr(31) || ${row}.content), 16)`;
  await db.script(`
    INSERT INTO pressrun.provenance (table_id, key, entries)
    SELECT table_id, t.id, replace(first.entries, first.hash, ${textHash('t')})::jsonb
    FROM newsarticle t, (
      SELECT table_id, entries::text, ${textHash('a')} AS hash FROM pressrun.provenance, newsarticle a
      WHERE key = '1' AND a.id = 1 OFFSET 0) first
    WHERE t.id > 1`);
  await db.script('VACUUM ANALYZE');
  // With a side table, the first Check after new rows hashes their texts.
  const { summary } = await run();
  if (summary.processed > 0) throw new Error('The copied rows did not pass for finished ones.');
  await db.script('CHECKPOINT');
}

async function fillSource(bench: Bench, rows: number): Promise<void> {
  configure(bench);
  await fillFirstRow(bench);
  await bench.db.script(`
    INSERT INTO newsarticle (title, content, url, topic, sentiment, embedding)
    SELECT 'Report ' || n, content || ' ' || n, url, topic, sentiment, embedding FROM newsarticle, generate_series(2, ${rows}) n;
    CREATE INDEX ON newsarticle (id) WHERE topic IS NULL OR sentiment IS NULL OR embedding IS NULL`);
  await finishCopies(bench);
}

async function fillSideTable(bench: Bench, rows: number): Promise<void> {
  configure(bench, { table: SIDE_TABLE });
  // A step of one's own gets text columns, and this one's vectors would be several times their usual size.
  await bench.reset();
  await bench.db.script(`ALTER TABLE ${SIDE_TABLE} ALTER embedding TYPE real[] USING NULL`);
  await fillFirstRow(bench);
  await bench.db.script(`
    INSERT INTO newsarticle (title, content, url)
    SELECT 'Report ' || n, content || ' ' || n, url FROM newsarticle, generate_series(2, ${rows}) n;
    INSERT INTO ${SIDE_TABLE} (source_id, topic, sentiment, embedding)
    SELECT n, topic, sentiment, embedding FROM ${SIDE_TABLE}, generate_series(2, ${rows}) n`);
  await finishCopies(bench);
}

/** With `--limit 1`, each pending row is a round of its own. */
function startWatcher({ folder, url }: Bench) {
  const child = spawn(process.execPath, [packagePath('dist/cli/main.js'), 'run', '--watch', '--json', '--limit', '1'], {
    cwd: folder,
    env: { ...process.env, PRESSRUN_HOME: '', DATABASE_URL: url },
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  const closed = once(child, 'close');
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  return {
    pid: String(child.pid),
    async nextRun(): Promise<void> {
      const { value } = await Promise.race([lines.next(), setTimeout(300_000, { value: undefined }, { ref: false })]);
      if (JSON.parse(value ?? '{}').processed !== 1) throw new Error(`A round did not fill its row: ${value}`);
    },
    stop: () => child.kill('SIGTERM') && closed,
  };
}

async function secondsToFill({ db, watcher }: Scene, statement: string): Promise<number> {
  await db.script(statement);
  const started = performance.now();
  await watcher.nextRun();
  return (performance.now() - started) / 1000;
}

/** It edits copied rows, which are filled again only if their provenance is right. The second edit just misses a look. */
async function editLatency(scene: Scene): Promise<void> {
  const edit = async (id: number) =>
    (await secondsToFill(scene, `UPDATE newsarticle SET content = 'Edited.' WHERE id = ${id}`)).toFixed(1);
  console.log(`${scene.name}, first edit, with the start and the look that hashes every text: ${await edit(2)} s`);
  console.log(`${scene.name}, edited row: ${await edit(3)} s`);
}

async function insertLatency(scene: Scene): Promise<void> {
  const seconds: number[] = [];
  while (seconds.length < INSERTS) {
    // Spread over the second between two polls.
    await setTimeout((seconds.length * 1000) / INSERTS);
    seconds.push(await secondsToFill(scene, "INSERT INTO newsarticle (title, url) VALUES ('New', '')"));
  }
  console.log(`${scene.name}, new row: ${median(seconds).toFixed(1)} s, at most ${Math.max(...seconds).toFixed(1)} s`);
}

async function idleCost({ name, db }: Scene, rows: number): Promise<void> {
  const [backend] = await db.query<{ pid: number }>(sql`SELECT pg_backend_pid() AS pid`);
  const statOf = (pid: unknown) => readProc(`${pid}/stat`).split(') ').at(-1)?.split(' ') ?? [];
  const server = treeOf(statOf(backend?.pid)[1] ?? '');
  // A process's user and system time, and those of its children that have ended.
  const ticks = () =>
    server()
      .flatMap((pid) => statOf(pid).slice(11, 15))
      .reduce((sum, count) => sum + Number(count), 0);
  async function shareOfCore(seconds: number, eachSecond?: string): Promise<string> {
    const before = ticks();
    for (let second = 0; second < seconds; second += 1)
      await Promise.all([setTimeout(1000), eachSecond && db.script(eachSecond)]);
    return `${((100 * (ticks() - before)) / TICKS_PER_SECOND / seconds).toFixed(2)}%`;
  }
  await db.script('CREATE TABLE visits ()');
  await setTimeout(SETTLING_SECONDS * 1000);
  const idle = await shareOfCore(IDLE_SECONDS);
  const busy = await shareOfCore(BUSY_SECONDS, 'INSERT INTO visits DEFAULT VALUES');
  console.log(
    `${name}, idle on ${rows} rows: all of Postgres uses ${idle} of a core, and ${busy} while another table is written each second`,
  );
}

async function memory(bench: Bench, rounds: number): Promise<void> {
  configure(bench);
  await bench.reset();
  await insertRandomText(bench.db, rounds, 'short');
  const watcher = startWatcher(bench);
  const processes = treeOf(watcher.pid);
  try {
    for (let round = 1; round <= rounds; round += 1) {
      await watcher.nextRun();
      if (round % (rounds / 5) !== 0) continue;
      const sizes = processes().map((pid) => {
        const kilobytes = Number(/VmRSS:\s+(\d+)/.exec(readProc(`${pid}/status`))?.[1]);
        return `${pid === watcher.pid ? 'command' : roleOf(pid)} ${((kilobytes * 1024) / 1e6).toFixed(0)} MB`;
      });
      console.log(`after ${round} rounds: ${sizes.join(', ')}`);
    }
  } finally {
    await watcher.stop();
  }
}
