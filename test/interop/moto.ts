import { once } from 'node:events';
import { mkdirSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { CloudFormation } from '@aws-sdk/client-cloudformation';
import { S3 } from '@aws-sdk/client-s3';
import { SFN } from '@aws-sdk/client-sfn';
import { startDatabase } from '../infra/account/database.ts';
import { startLambdas } from '../infra/account/lambdas.ts';
import { ACCOUNT } from '../infra/template.ts';
import { offlineEnvironment } from '../support/environment.ts';
import { startProgram } from './python.ts';

/** The definition as CloudFormation would hand it to Step Functions. */
export function definitionOf(stack) {
  const [{ DefinitionString, DefinitionSubstitutions }] = stack.all('StepFunctions::StateMachine');
  return DefinitionString.replace(/\$\{(\w+)\}/g, (_, name) => DefinitionSubstitutions[name]);
}

/** Lambda's Invoke, which moto can do only with Docker, and the database's secret, whose ARN moto would not keep. */
async function startStandIn(invoke, secret) {
  const server = createServer(async (request, response) => {
    const event = await json(request);
    const [, arn] = /\/functions\/(.*)\/invocations/.exec(request.url) ?? [];
    try {
      const reply = arn ? await invoke(decodeURIComponent(arn), event) : { SecretString: secret() };
      response.end(JSON.stringify(reply ?? null));
    } catch ({ name, message }) {
      response.setHeader('x-amz-function-error', 'Unhandled');
      response.end(JSON.stringify({ errorType: name, errorMessage: message }));
    }
  }).listen(0, '127.0.0.1');
  // A client may reuse a connection at any time, however loaded the machine is.
  server.keepAliveTimeout = 0;
  await once(server, 'listening');
  return server;
}

/** Puts a synthesised stack's buckets, state machine and outputs into moto, and runs its functions from `folder`. */
export async function deployToMoto(stack, folder) {
  const database = await startDatabase();
  const standIn = await startStandIn((arn, event) => lambdas.invoke(arn, event), database.secret);
  const { port } = standIn.address();
  // moto's interpreter looks for Lambda at MOTO_PORT, whichever port moto itself has.
  const moto = await startProgram('moto_server', [], {
    ready: '/moto-api/config',
    env: { MOTO_PORT: String(port), MOTO_ACCOUNT_ID: ACCOUNT },
  });
  const settings = JSON.stringify({ stepfunctions: { execute_state_machine: true } });
  await fetch(`${moto.url}/moto-api/config`, { method: 'POST', body: settings });

  const env = {
    AWS_ENDPOINT_URL: moto.url,
    AWS_ENDPOINT_URL_LAMBDA: `http://127.0.0.1:${port}`,
    AWS_ENDPOINT_URL_SECRETS_MANAGER: `http://127.0.0.1:${port}`,
  };
  mkdirSync(join(folder, 'functions'));
  writeFileSync(join(folder, 'ca.pem'), database.certificate);
  const lambdas = startLambdas(stack, join(folder, 'functions'), {
    ...offlineEnvironment,
    ...env,
    POSTGRES_HOST: 'localhost',
    POSTGRES_PORT: String(database.port),
    POSTGRES_DB: database.name,
    NODE_EXTRA_CA_CERTS: join(folder, 'ca.pem'),
  });

  const client = { endpoint: moto.url, forcePathStyle: true };
  const [s3, states] = [new S3(client), new SFN(client)];
  for (const { id } of stack.all('S3::Bucket')) await s3.createBucket({ Bucket: id.toLowerCase() });
  const [{ id: name }] = stack.all('StepFunctions::StateMachine');
  const roleArn = `arn:aws:iam::${ACCOUNT}:role/machine`;
  await states.createStateMachine({ name, roleArn, definition: definitionOf(stack) });
  const Outputs = Object.fromEntries(Object.entries(stack.outputs).map(([key, Value]) => [key, { Value }]));
  const TemplateBody = JSON.stringify({ Resources: {}, Outputs });
  await new CloudFormation(client).createStack({ StackName: 'Pressrun', TemplateBody });
  await lambdas.invoke(stack.outputs.PressrunAdminFunction, { RequestType: 'Create' });

  async function close() {
    await lambdas.stop();
    standIn.close().closeAllConnections();
    database.close();
  }
  return { env, s3, states, database, close };
}
