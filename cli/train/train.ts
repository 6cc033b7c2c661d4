import { existsSync, statSync } from 'node:fs';
import { access, constants, mkdir, rename, writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import { InputError, reasonOf } from '../../functions/errors.ts';
import { loadEncoder } from '../../functions/inference/encoder.ts';
import { featuresOf } from '../../functions/inference/features.ts';
import { formatHead, INT8_ARITHMETIC } from '../../functions/inference/head-file.ts';
import { mayUseEncoder } from '../../functions/inference/model-kinds.ts';
import { isHubModel, isRemoteModel } from '../../functions/inference/model-name.ts';
import { compileEncoder } from '../../models/encoder/compile.ts';
import { holdBack } from '../../models/training/hold-back.ts';
import { BY_SUBJECT, BY_WORDING, trainHead } from '../../models/training/train-head.ts';
import { loadConfig } from '../../project/config.ts';
import { reviewModel } from '../../project/encoder-options.ts';
import { counted, note, print, printJson, warnOnce } from '../output.ts';
import type { LabelledFlags } from './flags.ts';
import { printFigures } from './report.ts';
import { mapWithProgress, readLabelledFiles } from './rows.ts';

/** Trains a head on labelled files, writes it, and reports how a trial did on held-back rows. */
export async function train(files: string[], { out, config, json, ...reading }: LabelledFlags & { out: string }) {
  const encoderOptions = loadConfig(config).encoder;
  const { rows, skipped } = await readLabelledFiles(files, reading);
  const examples = holdBack(rows);
  if (examples.length < rows.length) note(`Left out ${counted(rows.length - examples.length, 'repeated row')}.`);
  await prepareDestination(out);

  warnOnce(...reviewModel(encoderOptions).warnings);
  const encoder = await loadEncoder(compileEncoder(encoderOptions));
  const encoded = await mapWithProgress('Encoding', examples, async (example) => ({
    ...example,
    features: featuresOf(example.text, await encoder.encode(example.text)),
  }));
  note('Training');
  const { head, heldBack } = trainHead(encoder.id, encoded, [BY_SUBJECT, BY_WORDING]);
  // A run may be about to pin the head that this one replaces, and must not find half a file.
  const draft = `${out}.${process.pid}.unfinished`;
  await writeFile(draft, formatHead({ ...head, arithmetic: INT8_ARITHMETIC }));
  await rename(draft, out);

  const { labels } = head;
  if (json) return printJson({ out, encoder: encoder.id, labels, rows: examples.length, skipped, heldBack });
  printFigures(heldBack, 'held-back row');
  print('', `Wrote ${out}: ${counted(labels.length, 'label')}, trained on all ${counted(examples.length, 'row')}.`);
}

/** Refuses a place where the head could not go, before any time is spent on making it. */
async function prepareDestination(out: string): Promise<void> {
  if (isRemoteModel(out) || isHubModel(out))
    throw new InputError(`--out must be a local file. Write the head here, then copy it to ${out}.`);
  if (/[\\/]$/.test(out) || !mayUseEncoder(out) || (existsSync(out) && !statSync(out).isFile())) {
    throw new InputError(`--out must name a file such as products.head, and ${out} cannot be one.`);
  }
  try {
    await mkdir(dirname(out), { recursive: true });
    await access(dirname(out), constants.W_OK);
  } catch (error) {
    throw new InputError(`Cannot write ${out}: ${reasonOf(error)}`);
  }
}
