import { truncateSync } from 'node:fs';
import { expect, it } from 'vitest';
import { addStack } from '../../infra/stack.ts';
import { modelFile } from '../../models/classifier/compile.ts';
import { useOwnCache } from '../encoder/own-cache.ts';
import { tinyClassifier } from '../encoder/tiny-model.ts';
import { temporaryFolder } from '../support/project.ts';
import { createApp } from './synthesise.ts';

function synthesis(steps, settings = {}) {
  const job = { source: { path: 's3://in/a.csv' }, steps, aggregate: { rows: 'count' } };
  return () => addStack(createApp(temporaryFolder(), { config: { jobs: { job } }, context: settings }));
}

function classifierOf(megabytes) {
  useOwnCache();
  const model = tinyClassifier({ id2label: { 0: 'large', 1: 'huge' } });
  truncateSync(modelFile(model), megabytes * 2 ** 20);
  return { use: 'classify', model, into: 'size' };
}

it('refuses a classifier that is too large for Lambda, and names the precision', () => {
  expect(synthesis([classifierOf(251)])).toThrow(/Lambda takes 250.*"precision: int8".*int8 ONNX export/);
});

it('refuses models that need more memory than an executor has, and names the setting', () => {
  expect(synthesis([classifierOf(130)], { memoryMb: 512 })).toThrow(
    /needs about 569 MB.*has 512.*executorMemoryMb to 640/,
  );
});
