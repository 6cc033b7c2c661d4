import { Command } from 'commander';
import { messageOf } from '../../functions/errors.ts';
import { type Encoder, loadEncoder } from '../../functions/inference/encoder.ts';
import { compileEncoder } from '../encoder/compile.ts';

/** Runs an npm script that works on the public data with the default encoder. */
export async function runOnData(script: string, work: (dataFolder: string, encoder: Encoder) => Promise<void>) {
  const program = new Command(`npm run ${script} --`)
    .argument('<data>', 'the folder of public data, laid out as docs/models.md says')
    .action(async (dataFolder: string) => work(dataFolder, await loadEncoder(compileEncoder({}))));
  await program.parseAsync().catch((error) => program.error(messageOf(error)));
}
