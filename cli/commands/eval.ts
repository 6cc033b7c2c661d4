import { Option } from 'commander';
import { InputError } from '../../functions/errors.ts';
import { command } from '../options.ts';
import { takeLabelledFiles } from '../train/flags.ts';

const modelOption = new Option(
  '--model <name>',
  'topic, sentiment, or a head, ONNX model or classifier folder: a path, s3:// or models:/',
).conflicts(['step', 'job']);

export const evalCommand = takeLabelledFiles(
  command(
    'eval',
    'Measure the accuracy of a model, or of a step, on labelled rows.',
    'pressrun eval labelled.jsonl --model topic',
    'pressrun eval tickets.csv --text subject,body --label queue --model queue.head --json',
    'pressrun eval labelled.jsonl --step topic',
    'pressrun eval names.jsonl --step entities',
  )
    .addOption(modelOption)
    .option(
      '--step <name>',
      "in place of --model: a job's label step, or its column, with all its backends; or entities",
    )
    .option('--job <name>', 'the job that has the step, if several do'),
).action(async (files, { model, step, job, ...options }) => {
  if (step === 'entities') return (await import('../train/eval-names.ts')).evalNames(files, { ...options, job });
  if (step !== undefined) return (await import('../train/eval-step.ts')).evalStep(files, { ...options, step, job });
  if (model === undefined) throw new InputError('Say what to measure, with --model or --step.');
  return (await import('../train/eval.ts')).evalModel(files, { ...options, model });
});
