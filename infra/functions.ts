import type { Code, FunctionProps, Function as LambdaFunction } from 'aws-cdk-lib/aws-lambda';
import { Duration, Stack } from 'aws-cdk-lib/core';
import { Construct } from 'constructs';
import { EXCHANGE_FOLDER } from '../functions/admin/exchange.ts';
import { METRICS_NAMESPACE } from '../functions/machine/telemetry.ts';
import type { FunctionEnvironment } from '../functions/run/invocation.ts';
import { type Bundle, MANIFEST_FILE } from './assets.ts';
import { createFunction } from './create-function.ts';
import type { Needs } from './needs.ts';
import type { Network } from './network.ts';
import { type Buckets, WORK_FOLDER } from './storage.ts';

const MAX_SECONDS = 900;
/** An executor keeps to its job's `timeoutSeconds` by itself. This is for fetching the batch and storing the result. */
const GRACE_SECONDS = 5;

interface FunctionsProps {
  code(bundle: Bundle): Code;
  needs: Needs;
  storage: Buckets;
  network: Network | undefined;
  executorsInVpc: boolean;
  memoryMb: number;
  executorMemoryMb: number;
}

/** The state machine's five functions and the admin function, as yet with no permission but to log. */
export class Functions extends Construct {
  readonly check: LambdaFunction;
  readonly partition: LambdaFunction;
  readonly execute: LambdaFunction;
  readonly reduce: LambdaFunction;
  readonly finish: LambdaFunction;
  readonly admin: LambdaFunction;

  constructor(scope: Construct, id: string, props: FunctionsProps) {
    super(scope, id);
    const { code, needs, storage, network } = props;
    const stores: FunctionEnvironment = {
      PRESSRUN_MANIFEST: MANIFEST_FILE,
      PRESSRUN_WORK_STORE: storage.work.s3UrlForObject(WORK_FOLDER),
      PRESSRUN_HISTORY_STORE: storage.history.s3UrlForObject(),
    };
    const environment = {
      ...stores,
      POWERTOOLS_METRICS_NAMESPACE: METRICS_NAMESPACE,
      POWERTOOLS_SERVICE_NAME: Stack.of(this).stackName,
    };

    const control = {
      ...network?.place('control', needs.registry ? [needs.registry] : []),
      memorySize: props.memoryMb,
      timeout: Duration.seconds(MAX_SECONDS),
      environment,
    } satisfies Partial<FunctionProps>;
    const task = (id: string) =>
      createFunction(this, id, {
        ...control,
        code: code('control'),
        handler: `index.${id.toLowerCase()}`,
      });
    this.check = task('Check');
    this.partition = task('Partition');
    this.reduce = task('Reduce');
    this.finish = task('Finish');

    this.admin = createFunction(this, 'Admin', {
      ...control,
      code: code('admin'),
      handler: 'index.handler',
      environment: { ...environment, PRESSRUN_EXCHANGE_STORE: storage.work.s3UrlForObject(EXCHANGE_FOLDER) },
    });

    this.execute = createFunction(this, 'Execute', {
      ...(props.executorsInVpc ? network?.place('executors', needs.servers) : {}),
      code: code('execute'),
      handler: 'index.handler',
      memorySize: props.executorMemoryMb,
      timeout: Duration.seconds(Math.min(MAX_SECONDS, needs.batchSeconds + GRACE_SECONDS)),
      environment: { ...environment, ORT_DISABLE_TELEMETRY: '1' },
    });
  }
}
