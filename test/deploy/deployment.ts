import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { Agent } from 'node:https';
import { join } from 'node:path';
import { CloudFormation } from '@aws-sdk/client-cloudformation';
import { S3 } from '@aws-sdk/client-s3';
import { SecretsManager } from '@aws-sdk/client-secrets-manager';
import { SFN } from '@aws-sdk/client-sfn';
import { afterAll, expect, inject, vi } from 'vitest';
import { stringify } from 'yaml';
import { packagePath } from '../../installation/paths.ts';
import { startDatabase } from '../infra/account/database.ts';
import { parseJsonLines } from '../support/articles.ts';
import { createProject } from '../support/project.ts';
import { flattenAlarms, runCdk } from './cdk.ts';

export const POLLING = { interval: 500, timeout: 600_000 };

/**
 * A user's step that changes nothing, and does as the file `gate` says if there is one: it crashes, fails once as a
 * service that is away, or waits until the file is gone. It writes in the file what it has done.
 */
const gateStep = (gate) => `
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
const gate = ${JSON.stringify(gate)};
export default {
  reads: [],
  writes: [],
  async run(rows) {
    const order = existsSync(gate) && readFileSync(gate, 'utf8');
    if (!order || order === 'outage struck') return rows;
    if (!order.endsWith('struck')) writeFileSync(gate, order + ' struck');
    if (order.startsWith('crash')) process.exit(1);
    if (order === 'outage') throw Object.assign(new Error('It is away.'), { name: 'ServiceError' });
    while (existsSync(gate)) await setTimeout(100);
    return rows;
  },
};`;

/**
 * What a user has before the first deploy, for all the tests of a file: a pressrun.yaml with `jobs`, a bucket named
 * `bucket`, and Postgres behind TLS with its secret. `checkout` is the version of pressrun that acts, by default this.
 */
export async function prepareDeployment(stackName, { bucket, jobs }) {
  const emulator = inject('emulator');
  const httpsAgent = new Agent({ ca: readFileSync(emulator.certificate) });
  const client = { endpoint: emulator.endpoint, requestHandler: { httpsAgent } };
  const [s3, states, cloudFormation] = [new S3(client), new SFN(client), new CloudFormation(client)];
  await s3.createBucket({ Bucket: bucket });

  const database = await startDatabase();
  afterAll(() => void database.close());
  const address = { host: 'localhost', port: database.port, dbname: database.name, ca: database.certificate };
  const SecretString = JSON.stringify({ ...JSON.parse(database.secret()), ...address });
  const secret = await new SecretsManager(client).createSecret({ Name: stackName, SecretString });

  const folder = join(emulator.folder, stackName);
  mkdirSync(folder);
  const gate = join(folder, 'gate');
  writeFileSync(join(folder, 'gate.js'), gateStep(gate));
  writeFileSync(join(folder, 'pressrun.yaml'), stringify({ jobs }));
  const assembly = join(folder, 'cdk.out');
  const settings = { stackName, config: join(folder, 'pressrun.yaml'), databaseSecretArn: secret.ARN, schedule: 'off' };

  const describe = async () => (await cloudFormation.describeStacks({ StackName: stackName })).Stacks[0];
  const output = async (key) => (await describe()).Outputs.find(({ OutputKey }) => OutputKey === key).OutputValue;

  /** Starts a command on the stack, from a folder that has only `files`. See `createProject` for the result. */
  const start = (args, { files, checkout } = {}) =>
    createProject({ env: emulator.env, files, checkout }).start([...args, '--stack', stackName]);

  return {
    s3,
    sql: database.sql,
    databasePort: database.port,
    describe,
    output,

    async deploy({ checkout = packagePath(), ...more } = {}) {
      const context = Object.entries({ ...settings, ...more }).flatMap(([key, value]) => ['-c', `${key}=${value}`]);
      await runCdk(emulator, ['synth', '--quiet', '--output', assembly, ...context], checkout);
      flattenAlarms(assembly, stackName);
      await runCdk(emulator, ['deploy', '--app', assembly, '--require-approval', 'never']);
    },

    async destroy() {
      // The emulator drops a bucket's tags, and CDK's handler empties only a bucket that has this one.
      const Bucket = new URL(await output('PressrunExchangeStore')).host;
      await s3.putBucketTagging({
        Bucket,
        Tagging: { TagSet: [{ Key: 'aws-cdk:auto-delete-objects', Value: 'true' }] },
      });
      await runCdk(emulator, ['destroy', '--app', assembly, '--force']);
    },

    start,
    pressrun: (args, options?) => start(args, options).done,

    /** Has `action` start a run, and waits until an executor is inside gate.js. It stays there until `open` is called. */
    async atGate(action) {
      writeFileSync(gate, 'wait');
      const started = action();
      await vi.waitUntil(() => readFileSync(gate, 'utf8') === 'wait struck', POLLING);
      return { ...started, open: () => rmSync(gate) };
    },

    /** Does `action` with a `crash` or an `outage` in gate.js, and checks that it struck. */
    async withFault(fault, action) {
      writeFileSync(gate, fault);
      const result = await action();
      expect(readFileSync(gate, 'utf8')).toBe(`${fault} struck`);
      rmSync(gate);
      return result;
    },

    /** Starts an execution as the console would. */
    startExecution: async (input) =>
      states.startExecution({ stateMachineArn: await output('PressrunStateMachine'), input: JSON.stringify(input) }),

    /** The state machine's executions, newest first. */
    async executions() {
      const { executions } = await states.listExecutions({ stateMachineArn: await output('PressrunStateMachine') });
      return Promise.all(executions.map(({ executionArn }) => states.describeExecution({ executionArn })));
    },

    /** The rows of all the JSON Lines parts in a folder of the user's bucket. */
    async partsIn(path) {
      const { Contents = [] } = await s3.listObjectsV2({ Bucket: bucket, Prefix: `${path}/part-` });
      const read = async ({ Key }) => (await s3.getObject({ Bucket: bucket, Key })).Body.transformToString();
      return (await Promise.all(Contents.map(read))).flatMap(parseJsonLines);
    },
  };
}
