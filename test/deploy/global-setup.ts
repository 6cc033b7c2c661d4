import { defaultModel } from '../../models/encoder/default-model.ts';
import { startPostgres } from '../support/postgres-server.ts';
import { runCdk } from './cdk.ts';
import { ACCOUNT, startEmulator } from './emulator.ts';

export default async function setup({ provide }) {
  // The tests themselves may not download it.
  for (const file of [defaultModel.weights, defaultModel.tokenizer]) file.read();
  const [postgres, { stop, ...emulator }] = await Promise.all([startPostgres(), startEmulator()]);
  async function tearDown() {
    stop();
    await postgres.remove();
  }
  try {
    await runCdk(emulator, ['bootstrap', `aws://${ACCOUNT}/us-east-1`]);
  } catch (error) {
    await tearDown();
    throw error;
  }
  provide('postgresUrl', postgres.url);
  provide('emulator', emulator);
  return tearDown;
}
