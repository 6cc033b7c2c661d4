import { execFileSync } from 'node:child_process';
import { defaultModel } from '../../models/encoder/default-model.ts';
import { startPostgres } from './postgres-server.ts';

export default async function setup({ provide }) {
  execFileSync(process.execPath, ['scripts/ready.mjs'], { stdio: 'inherit' });
  for (const file of [defaultModel.weights, defaultModel.tokenizer]) file.read();
  const postgres = await startPostgres();
  provide('postgresUrl', postgres.url);
  return postgres.remove;
}
