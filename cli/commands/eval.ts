import { command } from '../options.ts';
import { takeLabelledFiles } from '../train/flags.ts';

export const evalCommand = takeLabelledFiles(
  command(
    'eval',
    "Measure a model's accuracy on labelled rows.",
    'pressrun eval labelled.jsonl --model topic',
    'pressrun eval tickets.csv --text subject,body --label queue --model queue.head --json',
  ).requiredOption('--model <name>', 'topic, sentiment, or a head or ONNX model: a path, s3:// or models:/'),
).action(async (files, options) => (await import('../train/eval.ts')).evalModel(files, options));
