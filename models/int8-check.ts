// No arithmetic suits every model, and a wrong vector looks like a right one. So before a model that we have not tried
// ourselves runs in int8, it is compared with fp32, once for each model and computer.
import { existsSync, readFileSync } from 'node:fs';
import { z } from 'zod';
import { parseJson } from '../functions/json.ts';
import { cachePath } from '../installation/paths.ts';
import { writeCached } from '../installation/write-cached.ts';
import { runProgram } from './run-program.ts';

/** Raise it when the int8 arithmetic or the comparison changes. */
const CHECK_VERSION = 1;
const MIN_MEAN_COSINE = 0.99;
const MAX_MEAN_SHIFT = 0.03;

const fallbackWarning = (subject: string, evidence: string) =>
  `${subject} runs in fp32, which is slower and four times as large, because in int8 ${evidence}. ` +
  'Set "precision: fp32" to say so, and this warning goes.';

/** `warning` is set if the encoder must not run in int8. `id` names the content of the folder at `path`. */
export function checkEncoderInt8(path: string, id: string) {
  const schema = z.object({ cosine: z.number(), releasedCosine: z.number() });
  const { cosine, releasedCosine } = compare('encoder', path, id, schema);
  const evidence = `its vectors have a mean cosine of only ${cosine.toFixed(3)} to the exact ones`;
  return {
    warning: cosine < MIN_MEAN_COSINE ? fallbackWarning('The encoder', evidence) : undefined,
    /** Whether the vectors that pressrun 0.1 and 0.2 gave in int8 were far off. */
    wasWrong: releasedCosine < MIN_MEAN_COSINE,
  };
}

/** Gives a warning if the classifier must not run in int8. */
export function checkClassifierInt8(title: string, path: string, id: string): string | undefined {
  const schema = z.object({ changedLabels: z.int(), shift: z.number() });
  const { changedLabels, shift } = compare('classifier', path, id, schema);
  if (changedLabels > 0)
    return fallbackWarning(`The model ${title}`, `it gives ${changedLabels} of the test texts another label`);
  return shift > MAX_MEAN_SHIFT
    ? fallbackWarning(`The model ${title}`, `its scores are off by ${shift.toFixed(2)} on average`)
    : undefined;
}

function compare<Figures>(
  kind: 'encoder' | 'classifier',
  path: string,
  id: string,
  schema: z.ZodType<Figures>,
): Figures {
  const entry = cachePath('comparisons', `${id}-v${CHECK_VERSION}.json`);
  const known = schema.safeParse(existsSync(entry) && parseJson(readFileSync(entry, 'utf8')));
  if (known.success) return known.data;
  const figures = runProgram('compare-precisions', { kind, path }, schema);
  writeCached(entry, JSON.stringify(figures));
  return figures;
}
