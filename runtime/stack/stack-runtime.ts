import { CloudFormationClient, DescribeStacksCommand } from '@aws-sdk/client-cloudformation';
import { remoteAdmin } from '../../functions/admin/exchange.ts';
import { type StackOutputs, stackOutputsSchema } from '../../functions/admin/stack-outputs.ts';
import { ConfigError, messageOf } from '../../functions/errors.ts';
import { openHistory } from '../../functions/history/history.ts';
import { type Manifest, manifestSchema } from '../../functions/job/manifest.ts';
import { openStore } from '../../functions/store/store.ts';
import type { Runtime } from '../runtime.ts';
import { callAws } from './aws-failure.ts';
import { runExecution } from './execution.ts';
import { adminInvoker } from './invoke-admin.ts';

/** A deployed stack, reached through Step Functions, its admin function and S3. Its database stays private. */
export async function stackRuntime(name: string): Promise<Runtime> {
  const outputs = await readOutputs(name);
  const invokeAdmin = adminInvoker(outputs.PressrunAdminFunction);
  const admin = remoteAdmin(await openStore(outputs.PressrunExchangeStore), (request) => invokeAdmin({ request }));
  const history = openHistory(await openStore(outputs.PressrunHistoryStore));

  let deployed: Promise<Manifest> | undefined;
  function manifest() {
    deployed ??= admin('manifest', {}).then((reply) => manifestSchema.parse(reply.manifest));
    return deployed;
  }

  const stack = { stateMachineArn: outputs.PressrunStateMachine, history, manifest, invokeAdmin };
  return {
    admin,
    history,
    manifest,
    execute: (input, watcher, signal) => runExecution(stack, input, watcher, signal),
    close: async () => {},
  };
}

/** Finds a deployed stack in the account and region of the standard AWS environment. */
async function readOutputs(name: string): Promise<StackOutputs> {
  const client = new CloudFormationClient({ requestHandler: { connectionTimeout: 10_000, socketTimeout: 60_000 } });
  const stack = await callAws(`look up the stack "${name}"`, async () => {
    try {
      return (await client.send(new DescribeStacksCommand({ StackName: name }))).Stacks?.[0];
    } catch (error) {
      // CloudFormation has no error of its own for a missing stack.
      if (/does not exist|failed to satisfy constraint/.test(messageOf(error))) return undefined;
      throw error;
    }
  });
  if (!stack) {
    const region = await client.config.region();
    throw new ConfigError(`There is no stack "${name}" in ${region}. Check its name, AWS_REGION and AWS_PROFILE.`);
  }
  const outputs = Object.fromEntries(
    (stack.Outputs ?? []).map(({ OutputKey, OutputValue }) => [OutputKey, OutputValue]),
  );
  const parsed = stackOutputsSchema.safeParse(outputs);
  if (parsed.success) return parsed.data;
  throw new ConfigError(`The stack "${name}" (${stack.StackStatus}) holds no deployed pressrun.`);
}
