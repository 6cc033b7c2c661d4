import { once } from 'node:events';
import { createServer } from 'node:http';
import { afterEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { answer, remoteAdmin } from '../../functions/admin/exchange.ts';
import { prepareStack } from '../../functions/admin/prepare-stack.ts';
import { stopReason } from '../../functions/admin/stack-events.ts';
import { StoreError } from '../../functions/errors.ts';
import { withMlflowSecret } from '../../functions/inference/mlflow.ts';
import { folderStore } from '../../functions/store/folder-store.ts';
import { adminInvoker } from '../../runtime/stack/invoke-admin.ts';
import { temporaryFolder } from '../support/project.ts';

afterEach(() => void vi.unstubAllEnvs());

/** Answers the AWS SDK with these `[status, body, headers]` in turn, and returns those that are left. */
async function awsAnswers(...replies) {
  const server = createServer((_, response) => {
    const [status, body, headers] = replies.shift();
    response.writeHead(status, { connection: 'close', ...headers }).end(JSON.stringify(body));
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => void server.close());
  vi.stubEnv('AWS_ENDPOINT_URL', `http://127.0.0.1:${server.address().port}`);
  return replies;
}
const refusal = (status, name) => [status, { message: 'No.' }, { 'x-amzn-errortype': name }];
const invoke = () => adminInvoker('admin')({ request: 'id' });

describe('a command', () => {
  it('waits for an admin function that has been idle for weeks', async () => {
    const left = await awsAnswers(refusal(502, 'ResourceNotReadyException'), [200, null]);
    await invoke();
    expect(left).toEqual([]);
  });

  it('does not repeat a request that may have been carried out', async () => {
    const left = await awsAnswers(refusal(500, 'ServiceException'), [200, null]);
    await expect(invoke()).rejects.toThrow("Could not invoke the stack's admin function");
    expect(left).toHaveLength(1);
  });

  it('says why the function died, and takes a missing permission for a fault of the set-up', async () => {
    const died = [200, { errorMessage: 'Task timed out' }, { 'x-amz-function-error': 'Unhandled' }];
    await awsAnswers(died, refusal(403, 'AccessDeniedException'));
    await expect(invoke()).rejects.toThrow('admin function failed: Task timed out');
    await expect(invoke()).rejects.toMatchObject({ name: 'ConfigError', message: expect.stringContaining('--stack') });
  });

  it('tells when the stack is another version, and leaves nothing in the bucket', async () => {
    const exchange = folderStore(temporaryFolder());
    const admin = remoteAdmin(exchange, (id) => answer(exchange, id, async () => ({ released: 1 })));
    await expect(admin('retry', { job: 'news' })).rejects.toThrow('different versions');
    await expect(admin('vacuum', {})).rejects.toThrow('different versions');
    expect(await exchange.list('')).toEqual([]);
  });
});

it('the deploy waits for a route that is new, and fails for one that never comes', async () => {
  const list = vi.fn().mockRejectedValue(new StoreError('no route'));
  const prepare = () => prepareStack({ work: { list }, manifest: { jobs: [] } }, 0);
  await expect(prepare()).rejects.toThrow('no route');
  list.mockReset().mockRejectedValueOnce(new StoreError('no route'));
  await prepare();
  expect(list).toHaveBeenCalledTimes(2);
});

it.each([
  [JSON.stringify({ errorType: 'StoreError', errorMessage: 'S3 is away.', trace: ['at put (index.mjs:1)'] })],
  ['S3 is away.'],
])('a failed execution is recorded with the message alone of the cause %s', (cause) => {
  expect(stopReason({ status: 'FAILED', error: 'StoreError', cause }).message).toBe(
    'The execution failed before it could end the run. StoreError: S3 is away.',
  );
});

it("MLflow's credentials come from a secret, which no error quotes", async () => {
  const secrets = ['{"token":"t"}', '{"username":"u","password":"p"}', 'hunter2'];
  await awsAnswers(...secrets.map((SecretString) => [200, { SecretString }]));
  const read = () => withMlflowSecret({ PRESSRUN_MLFLOW_SECRET: 'mlflow' });
  expect(await read()).toMatchObject({ MLFLOW_TRACKING_TOKEN: 't' });
  expect(await read()).toMatchObject({ MLFLOW_TRACKING_USERNAME: 'u', MLFLOW_TRACKING_PASSWORD: 'p' });
  await expect(read()).rejects.toThrow(/^(?!.*hunter2).*must be JSON/);
});
