import { once } from 'node:events';
import { chmodSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import pg from 'pg';
import { type Bench, expectFilled, insertRandomText } from './bench-database.ts';

const VALUES = 'SELECT id, topic, sentiment, embedding FROM newsarticle';
const CHUNK_BYTES = 64 * 1024;

/**
 * What the database alone needs to move the text out of a new table and a finished run's values into it: through
 * files that the server itself opens, and through the connection, which is all that a client has.
 */
export async function measureFloors({ url, db, reset }: Bench, rows: number) {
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
