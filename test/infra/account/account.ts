import { once } from 'node:events';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { buildApp } from 'fauxqs';
import { offlineEnvironment } from '../../support/environment.ts';
import { isAllowed } from '../iam.ts';
import { startDatabase } from './database.ts';
import { startLambdas } from './lambdas.ts';
import { s3Calls } from './s3-calls.ts';
import { stepFunctions } from './step-functions.ts';

const xmlError = (status, code, message) => ({
  status,
  body: `<ErrorResponse><Error><Code>${code}</Code><Message>${message}</Message></Error></ErrorResponse>`,
});
const DENIED = { status: 403, body: '<Error><Code>AccessDenied</Code><Message>Access Denied</Message></Error>' };
const json = (value, headers?) => ({ status: 200, headers, body: JSON.stringify(value ?? {}) });

/**
 * An AWS account on loopback with a synthesised stack deployed in it. Every call is recorded in `calls`, and one that
 * a function's role does not allow is refused. Any other caller may do anything. It is for what the emulator of
 * test/deploy cannot show: unused permissions, errors' names, a timeout, a lost event and progress within a wave.
 */
export async function deploy(stack, { buckets, startSandbox }) {
  const s3 = buildApp({ logger: false });
  for (const name of [...stack.all('S3::Bucket').map(({ id }) => id.toLowerCase()), ...buckets]) {
    await s3.inject({ method: 'PUT', url: `/${name}` });
  }
  const calls = [];

  function permits(caller, action, resource, context?) {
    const lambda = stack.functions[caller];
    const allowed = !lambda || isAllowed(stack.statementsOf(lambda.Role), action, resource, context);
    calls.push({ caller, action, resource, allowed });
    return allowed;
  }

  const services = {
    async s3(caller, request, payload) {
      const wanted = s3Calls(request, payload);
      if (!wanted.every((call) => permits(caller, ...call))) return DENIED;
      const { method, url, headers } = request;
      const reply = await s3.inject({ method, url, headers, payload });
      // Only one who may list the bucket is told that a key is missing.
      if (reply.statusCode === 404 && !permits(caller, 's3:ListBucket', wanted[0][1].split('/')[0])) return DENIED;
      return { status: reply.statusCode, headers: reply.headers, body: reply.rawPayload };
    },
    secretsmanager: (caller, _, body) =>
      permits(caller, 'secretsmanager:GetSecretValue', JSON.parse(body).SecretId)
        ? json({ SecretString: database.secret() })
        : DENIED,
    async lambda(caller, { url }, body) {
      const arn = decodeURIComponent(url.split('/')[3]);
      if (!permits(caller, 'lambda:InvokeFunction', arn)) return DENIED;
      const failed = ({ message }) => json({ errorMessage: message }, { 'x-amz-function-error': 'Unhandled' });
      return lambdas.invoke(arn, JSON.parse(body)).then(json, failed);
    },
    async states(caller, { headers }, body) {
      const operation = headers['x-amz-target'].split('.')[1];
      if (!permits(caller, `states:${operation}`, '*')) return DENIED;
      const reply = await states[operation](JSON.parse(body));
      return { ...json(reply), status: reply?.__type ? 400 : 200 };
    },
    cloudformation(caller, _, body) {
      const name = new URLSearchParams(String(body)).get('StackName');
      if (!permits(caller, 'cloudformation:DescribeStacks', name)) return DENIED;
      if (name !== 'Pressrun') return xmlError(400, 'ValidationError', `Stack with id ${name} does not exist`);
      const outputs = Object.entries(stack.outputs).map(
        ([key, value]) => `<member><OutputKey>${key}</OutputKey><OutputValue>${value}</OutputValue></member>`,
      );
      const result = `<Stacks><member><Outputs>${outputs.join('')}</Outputs></member></Stacks>`;
      const wrapped = `<DescribeStacksResult>${result}</DescribeStacksResult>`;
      return { status: 200, body: `<DescribeStacksResponse>${wrapped}</DescribeStacksResponse>` };
    },
  };

  const server = createServer(async (request, response) => {
    const [, caller, service] = /Credential=(\w+)\/\d+\/[\w-]+\/(\w+)\//.exec(request.headers.authorization);
    const { status, headers, body } = await services[service](caller, request, await buffer(request));
    response.writeHead(status, headers).end(body);
  }).listen(0, '127.0.0.1');
  // A client may reuse a connection at any time, however loaded the machine is.
  server.keepAliveTimeout = 0;
  await once(server, 'listening');
  const env = { AWS_ENDPOINT_URL: `http://127.0.0.1:${server.address().port}` };

  const root = mkdtempSync(join(tmpdir(), 'pressrun-test-'));
  const database = await startDatabase();
  mkdirSync(join(root, 'functions'));
  writeFileSync(join(root, 'ca.pem'), database.certificate);
  const addresses = {
    ...offlineEnvironment,
    ...env,
    POSTGRES_HOST: 'localhost',
    POSTGRES_PORT: String(database.port),
    POSTGRES_DB: database.name,
    NODE_EXTRA_CA_CERTS: join(root, 'ca.pem'),
  };
  const lambdas = startLambdas(stack, join(root, 'functions'), addresses, startSandbox);
  const states = stepFunctions(stack, lambdas);

  async function close() {
    await lambdas.stop();
    server.close().closeAllConnections();
    database.close();
    await s3.close();
    rmSync(root, { recursive: true, force: true });
  }
  return { env, calls, s3, database, lambdas, states, addresses, close };
}
