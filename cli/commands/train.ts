import { command } from '../options.ts';
import { takeLabelledFiles } from '../train/flags.ts';

export const trainCommand = takeLabelledFiles(
  command(
    'train',
    'Make a head from labelled rows, and show its accuracy on a held-back fifth of them.',
    'pressrun train labelled.jsonl --out products.head',
    'pressrun train tickets.csv --text subject,body --label queue --out queue.head',
  ).requiredOption('--out <file>', 'where to write the head'),
).action(async (files, options) => (await import('../train/train.ts')).train(files, options));
