import { execFileSync } from 'node:child_process';
import { startPostgres } from './postgres-server.ts';

export default async function setup({ provide }) {
  execFileSync(process.execPath, ['scripts/ready.mjs'], { stdio: 'inherit' });
  const postgres = await startPostgres();
  provide('postgresUrl', postgres.url);
  return postgres.remove;
}
