import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { isAllowed } from './iam.ts';
import { synthesiseOnce } from './synthesise.ts';

const stack = synthesiseOnce({
  context: { schedule: 'off' },
  config: {
    jobs: {
      count: { source: { path: ['s3://in/raw/2026-*.csv', 's3://in/extra'] }, dest: { path: 's3://out/counts' } },
    },
  },
});
const whoMay = (...call) =>
  Object.keys(stack.functions).filter((name) => isAllowed(stack.statementsOf(stack.functions[name].Role), ...call));

it('synthesises without a warning from CDK or cdk-nag', () => {
  expect(stack.findings).toEqual([]);
});

it('has no database, VPC, secret or key', () => {
  expect(stack.text).not.toMatch(/AWS::(EC2|RDS)::|VpcConfig|secretsmanager|kms:/);
});

it('ships no model and no ONNX Runtime to executors that need none', () => {
  const shipped = (name) => existsSync(join(stack.assetOf(stack.functions.execute), name));
  expect(['index.mjs', 'encoder', 'node_modules'].map(shipped)).toEqual([true, false, false]);
});

it('has no schedule when that is off, and no alarm for runs that nobody asked for', () => {
  expect(stack.text).not.toMatch(/AWS::Scheduler::|AWS::SQS::|NoSuccessfulRun/);
});

it.each([
  ['GetObject', 'in/raw/2026-01.csv', ['check', 'execute']],
  ['GetObject', 'in/raw/2025-12.csv', []],
  ['GetObject', 'in/extra', ['check', 'execute']],
  ['GetObject', 'in/extra/a.csv', ['check', 'execute']],
  ['GetObject', 'in/extra-private/a.csv', []],
  ['DeleteObject', 'in/raw/2026-01.csv', []],
  ['PutObject', 'out/counts/part-00000.jsonl', ['reduce', 'finish', 'admin']],
  ['GetObjectTagging', 'out/counts/_pressrun-1/part-00000.jsonl', ['reduce', 'finish', 'admin']],
  ['PutObjectTagging', 'out/counts/part-00000.jsonl', ['reduce', 'finish', 'admin']],
  ['PutObjectTagging', 'in/raw/2026-01.csv', []],
  ['PutObject', 'out/counts-old/part-00000.jsonl', []],
  ['DeleteObject', 'out/counts/part-00000.jsonl', ['reduce', 'finish', 'admin']],
  ['GetObject', 'out/counts/part-00000.jsonl', []],
  ['GetObject', 'out/counts/_pressrun-1/part-00000.jsonl', ['reduce', 'finish', 'admin']],
  ['PutObject', 'out/counts/_pressrun-1/part-00000.jsonl', ['execute', 'reduce', 'finish', 'admin']],
  ['DeleteObject', 'out/counts/_pressrun-1/part-00000.jsonl', ['execute', 'reduce', 'finish', 'admin']],
  ['PutObject', 'out/counts/_pressrun-1.wrote-1-jsonl', ['reduce', 'finish', 'admin']],
  ['PutObject', 'out/counts/_pressrun-1/_TRIAL', ['check', 'execute', 'reduce', 'finish', 'admin']],
  ['AbortMultipartUpload', 'out/counts/_pressrun-1/part-00000.jsonl', ['execute', 'finish', 'admin']],
])('grants %s on %s to %j', (action, key, expected) => {
  expect(whoMay(`s3:${action}`, `arn:aws:s3:::${key}`)).toEqual(expected);
});

it('holds listing to the same prefixes', () => {
  const listers = (prefix) => whoMay('s3:ListBucket', 'arn:aws:s3:::in', { 's3:prefix': prefix });
  expect([listers('raw/2026-'), listers('raw/'), listers(undefined)]).toEqual([
    ['check', 'partition', 'execute'],
    [],
    [],
  ]);
});
