import { once } from 'node:events';
import { chmodSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import pg from 'pg';
import { ENCODER_SECONDS_PER_ROW } from '../cli/cost.ts';
import { DEFAULT_BATCH_SIZE, waveRows } from '../functions/postgres/wave/batching.ts';
import { packagePath } from '../installation/paths.ts';
import { type Bench, expectFilled, insertRandomText, withBench } from './bench-database.ts';
import { peaksByRole } from './measure.ts';
import { MS_PER_ROW } from './sleeping-step.ts';

const EXECUTORS = 8;
const MILLION = 1_000_000;

/** How busy a table job keeps its executors, and how far Partition and Reduce are from what the database alone needs. */
export function overlapBench(rows: number): Promise<void> {
  const perRow = (seconds: number) => `${seconds.toFixed(1)} s (${((seconds * 1e6) / rows).toFixed(0)} µs a row)`;
  return withBench(async (bench) => {
    const { folder, db, reset, run } = bench;
    const steps = [packagePath('bench/sleeping-step.ts')];
    const news = { source: { table: 'newsarticle' }, steps, concurrency: EXECUTORS };
    writeFileSync(join(folder, 'pressrun.yaml'), JSON.stringify({ jobs: { news } }));
    await reset();
    await insertRandomText(db, rows, 'article');
    const measured = await run();
    await expectFilled(db, rows);

    const { seconds, executorSeconds, stages } = measured.summary;
    const busy = (whole: number) => `${((100 * executorSeconds) / EXECUTORS / whole).toFixed(1)}%`;
    const [partition, reduce] = [stages.partition / 1000, stages.reduce / 1000];
    console.log(`${rows} articles, ${EXECUTORS} executors, ${MS_PER_ROW} ms a row; ${peaksByRole(measured)}`);
    console.log(
      `executors are busy ${busy(seconds)} of the run's ${seconds.toFixed(1)} s, ` +
        `and ${busy(measured.seconds)} of the command's ${measured.seconds.toFixed(1)} s`,
    );
    console.log(`Partition ${perRow(partition)}, Reduce ${perRow(reduce)}`);

    const floors = await measureFloors(bench, rows);
    for (const { name, copyOut, copyIn, update } of floors) {
      console.log(
        `the floor ${name}: COPY out ${perRow(copyOut)}, COPY in ${perRow(copyIn)}, UPDATE ${perRow(update)}`,
      );
    }
    const ratios = floors.map(({ copyOut, copyIn, update }) => (partition + reduce) / (copyOut + copyIn + update));
    const each = floors.map(({ name }, index) => `${ratios[index]?.toFixed(2)} ${name}`).join(', ');
    console.log(`Partition and Reduce over the lower floor: ${Math.max(...ratios).toFixed(2)} (${each})`);
    printProjection((partition + reduce) / rows);
  });
}

/** A run takes its executors' time with one wave's Partition and Reduce, or all its waves' if that is longer. */
function printProjection(controlSecondsPerRow: number): void {
  console.log(`worked out for a million articles at ${ENCODER_SECONDS_PER_ROW * 1000} ms each:`);
  for (const executors of [10, 100, 300, 1000]) {
    const working = (MILLION * ENCODER_SECONDS_PER_ROW) / executors;
    const ends = waveRows(DEFAULT_BATCH_SIZE, executors) * controlSecondsPerRow;
    const seconds = Math.max(working + ends, MILLION * controlSecondsPerRow);
    console.log(
      `  ${executors} executors: ${(MILLION / seconds).toFixed(0)} articles/s, ` +
        `busy ${((100 * working) / seconds).toFixed(0)}%, ${(seconds / 60).toFixed(1)} min`,
    );
  }
}

const VALUES = 'SELECT id, topic, sentiment, embedding FROM newsarticle';
const CHUNK_BYTES = 64 * 1024;

/**
 * What the database alone needs to move the text out of a new table and a finished run's values into it: through
 * files that the server itself opens, and through the connection, which is all that a client has.
 */
async function measureFloors({ url, db, reset }: Bench, rows: number) {
  const folder = mkdtempSync(join(tmpdir(), 'pressrun-floor-'));
  // The server may be another user's process.
  chmodSync(folder, 0o777);
  const file = (name: string) => pg.escapeLiteral(join(folder, name));
  const client = new pg.Client(url);

  async function floor(name: string, to: string, from: string, data?: Buffer) {
    await reset();
    await insertRandomText(db, rows, 'article');
    await client.query(`DROP TABLE IF EXISTS new; CREATE TEMPORARY TABLE new AS ${VALUES} LIMIT 0`);
    const copyOut = await time(client, `COPY newsarticle (id, title, content) TO ${to} (FORMAT binary)`);
    const copyIn = await time(client, `COPY new FROM ${from} (FORMAT binary)`, data);
    const update = await time(
      client,
      `UPDATE newsarticle t SET (topic, sentiment, embedding, updated_at) = (new.topic, new.sentiment, new.embedding, now())
      FROM new WHERE t.id = new.id`,
    );
    await expectFilled(db, rows);
    return { name, copyOut, copyIn, update };
  }

  try {
    await client.connect();
    await client.query(`COPY (${VALUES} ORDER BY id) TO ${file('values')} (FORMAT binary)`);
    return [
      await floor("in the server's files", file('text'), file('values')),
      await floor('over the connection', 'STDOUT', 'STDIN', readFileSync(join(folder, 'values'))),
    ];
  } finally {
    await client.end();
    rmSync(folder, { recursive: true, force: true });
  }
}

/** A statement's seconds. `data` is what it copies in, and the driver receives and drops whatever it copies out. */
async function time(client: pg.Client, statement: string, data: Buffer = Buffer.alloc(0)): Promise<number> {
  const started = performance.now();
  const query = Object.assign(new pg.Query(statement), {
    handleCopyInResponse(connection: { sendCopyFromChunk(chunk: Buffer): void; endCopyFrom(): void }) {
      for (let at = 0; at < data.length; at += CHUNK_BYTES)
        connection.sendCopyFromChunk(data.subarray(at, at + CHUNK_BYTES));
      connection.endCopyFrom();
    },
  });
  await once(client.query(query), 'end');
  return (performance.now() - started) / 1000;
}
