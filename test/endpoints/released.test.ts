import { expect, it } from 'vitest';
import { loadConfig } from '../../project/config.ts';
import { planManifest } from '../../project/manifest.ts';
import { createProject } from '../support/project.ts';

const CONFIG = `
jobs:
  news:
    source: { table: newsarticle }
    steps:
      - embedding
      - { use: embedding, into: v, backends: [{ dialect: tei, url: "http://127.0.0.1:8080", maxRows: 4 }] }
      - use: classify
        labels: [A, B]
        into: desk
        backends:
          - { timeoutSeconds: 9, version: 2, labelMap: { b: B, a: A }, column: body, dialect: mlflow, url: "http://127.0.0.1:5001?k=1", concurrency: 2, maxBytes: 900 }
          - { sagemaker: Tone, dialect: huggingface }
`;

it('gives a configuration of pressrun 0.1 the step versions and model ids that its tables hold', () => {
  const config = loadConfig(createProject({ config: CONFIG }).path('pressrun.yaml'));
  const [{ steps }] = planManifest(config, { env: {}, concurrency: 1 }).jobs;
  expect(steps.map(({ version, models }) => [version, ...models.ids])).toEqual([
    ['a569f4818ce4', 'all-MiniLM-L6-v2@3553d4e05228'],
    ['798e895dc2e4', 'all-MiniLM-L6-v2@3553d4e05228'],
    ['3dd785034557', 'http://127.0.0.1:5001/invocations@2#6810a24b', 'sagemaker:Tone'],
  ]);
});
