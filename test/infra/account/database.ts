import { randomBytes } from 'node:crypto';
import { inject } from 'vitest';
import { NEWS_TABLE, query } from '../../support/database.ts';
import { startTlsFront } from './tls-front.ts';

/** Stands in for Aurora: a database behind TLS, with the default table and an owner whose password can be rotated. */
export async function startDatabase() {
  const server = inject('postgresUrl');
  const name = `stack_${randomBytes(6).toString('hex')}`;
  const sql = (text) => query(server.replace(/postgres$/, name), text);
  const passwords = [];
  async function rotate() {
    passwords.unshift(randomBytes(12).toString('hex'));
    await query(server, `ALTER ROLE ${name} PASSWORD '${passwords[0]}'`);
  }
  await query(server, `CREATE ROLE ${name} LOGIN`);
  await query(server, `CREATE DATABASE ${name} OWNER ${name}`);
  await sql(`SET ROLE ${name}; ${NEWS_TABLE}`);
  await rotate();
  const front = await startTlsFront(Number(new URL(server).port));
  return {
    ...front,
    name,
    sql,
    rotate,
    passwords,
    /** As RDS writes a secret that it manages. */
    secret: () => JSON.stringify({ username: name, password: passwords[0] }),
  };
}
