// `run --watch` on a large finished table: what it costs while idle, how soon it fills a row, and whether it leaks.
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

/** Two of the looks that it makes each minute whatever happens. */
const IDLE_SECONDS = 120;
const ROUNDS = 1000;
const TICKS_PER_SECOND = 100;

export function watchBench(rows: number): Promise<void> {
  return withBench(async (bench) => {
    const { folder, db } = bench;
    const news = { source: { table: 'newsarticle' }, steps: [packagePath('bench/trivial-step.ts')] };
    writeFileSync(join(folder, 'pressrun.yaml'), JSON.stringify({ jobs: { news } }));
    await bench.reset();
    await insertRandomText(db, rows, 'short');
    await bench.run();
    await expectFilled(db, rows);
    await db.script('CREATE INDEX ON newsarticle (id) WHERE topic IS NULL OR sentiment IS NULL OR embedding IS NULL');
    await db.script('VACUUM ANALYZE');
    await db.script('CHECKPOINT');

    const watcher = startWatcher(bench);
    try {
      await latencies(db, watcher);
      await idleCost(db, rows);
      await memory(db, watcher, Math.min(ROUNDS, 5 * Math.ceil(rows / 500)));
    } finally {
      await watcher.stop();
    }
  });
}

type RunningWatch = ReturnType<typeof startWatcher>;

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
      const { value } = await lines.next();
      if (JSON.parse(value ?? '{}').processed !== 1) throw new Error(`A round did not fill its row: ${value}`);
    },
    stop: () => child.kill('SIGTERM') && closed,
  };
}

async function latencies(db: Database, watcher: RunningWatch): Promise<void> {
  async function secondsAfter(statement: string): Promise<number> {
    await db.script(statement);
    const started = performance.now();
    await watcher.nextRun();
    return (performance.now() - started) / 1000;
  }
  const edit = (id: number) => secondsAfter(`UPDATE newsarticle SET content = 'Edited.' WHERE id = ${id}`);
  console.log(`first edit, with the start and the look that hashes every text: ${(await edit(1)).toFixed(1)} s`);
  const inserts: number[] = [];
  while (inserts.length < 9) {
    // Spread over the second between two polls.
    await setTimeout(inserts.length * 110);
    inserts.push(await secondsAfter("INSERT INTO newsarticle (title, url) VALUES ('New', '')"));
  }
  console.log(`new row: ${median(inserts).toFixed(1)} s, at most ${Math.max(...inserts).toFixed(1)} s`);
  console.log(`edited row: at most ${Math.max(await edit(2), await edit(3)).toFixed(1)} s`);
}

async function idleCost(db: Database, rows: number): Promise<void> {
  const [backend] = await db.query<{ pid: number }>(sql`SELECT pg_backend_pid() AS pid`);
  const statOf = (pid: unknown) => readProc(`${pid}/stat`).split(') ').at(-1)?.split(' ') ?? [];
  const server = treeOf(statOf(backend?.pid)[1] ?? '');
  // A process's user and system time, and those of its children that have ended.
  const ticks = () =>
    server()
      .flatMap((pid) => statOf(pid).slice(11, 15))
      .reduce((sum, count) => sum + Number(count), 0);
  // The last write is followed by one more look for edits.
  await setTimeout(65_000);
  const before = ticks();
  await setTimeout(IDLE_SECONDS * 1000);
  const share = (ticks() - before) / TICKS_PER_SECOND / IDLE_SECONDS;
  console.log(`idle on ${rows} rows: all of Postgres uses ${(100 * share).toFixed(2)}% of a core`);
}

async function memory(db: Database, watcher: RunningWatch, rounds: number): Promise<void> {
  await insertRandomText(db, rounds, 'short');
  const processes = treeOf(watcher.pid);
  for (let round = 1; round <= rounds; round += 1) {
    await watcher.nextRun();
    if (round % (rounds / 5) !== 0) continue;
    const sizes = processes().map((pid) => {
      const kilobytes = Number(/VmRSS:\s+(\d+)/.exec(readProc(`${pid}/status`))?.[1]);
      return `${pid === watcher.pid ? 'command' : roleOf(pid)} ${((kilobytes * 1024) / 1e6).toFixed(0)} MB`;
    });
    console.log(`after ${round} rounds: ${sizes.join(', ')}`);
  }
}
