import type { ISecurityGroup, IVpc, SubnetSelection } from 'aws-cdk-lib/aws-ec2';
import type { ISecret } from 'aws-cdk-lib/aws-secretsmanager';

/** A VPC of your own. pressrun adds no gateway, route or endpoint to it. */
export interface NetworkProps {
  vpc: IVpc;
  /** Private subnets for the functions, and for Aurora unless `database` is given. Default: the VPC's private ones. */
  subnets?: SubnetSelection;
  /** Says that subnets without NAT have a VPC endpoint for each AWS service that the jobs use. */
  hasEndpoints?: boolean;
  /** Puts the executors in these subnets too, for model servers with private addresses. Default: false. */
  executors?: boolean;
}

/** A Postgres server of your own: in `network`, or hosted elsewhere and reached over the internet. */
export interface DatabaseProps {
  /** A connection URL, or JSON as RDS writes it: `username`, `password`, and perhaps `host`, `port` and `dbname`. */
  secret: ISecret;
  /** The group of a server in `network`. It gets one rule that lets the functions in. */
  securityGroup?: ISecurityGroup;
  /** Default: the secret's `host`. */
  host?: string;
  /** Default: the secret's. With `securityGroup` it is 5432, as the rule needs it before the secret can be read. */
  port?: number;
  /** Default: the secret's `dbname`. */
  name?: string;
}

export interface PressrunProps {
  /** The configuration file. Default: `pressrun.yaml` in the working folder, or else the one job `news`. */
  config?: string;
  /** A `rate(…)` or `cron(…)` expression of EventBridge Scheduler, or `off`. Default: `rate(1 hour)`. */
  schedule?: string;
  /** When to redo the table jobs' stale rows, in the form of `schedule`. Default: `off`. */
  refreshSchedule?: string;
  /** Executors at once, where neither the job nor the execution input says. Default: 8. */
  concurrency?: number;
  /** Of every function, from 512. Default: 1769, which buys one vCPU. No function uses a second one. */
  memoryMb?: number;
  /** Of the executors. Default: `memoryMb`. */
  executorMemoryMb?: number;
  /** An address to subscribe to the alarms. */
  alarmEmail?: string;
  /** Default: a VPC without NAT if pressrun makes the database, and otherwise none. */
  network?: NetworkProps;
  /** Default: an Aurora Serverless v2 cluster if a job has a table, and otherwise none. */
  database?: DatabaseProps;
  /** The `s3://` prefix of an MLflow registry's files, if the registry does not serve them itself. */
  mlflowArtifacts?: string;
  /** The name or ARN of a secret with the registry's credentials: JSON with `token`, or `username` and `password`. */
  mlflowSecret?: string;
  /** Your own KMS keys, if any encrypt a secret or a bucket that the jobs use. */
  kmsKeyArns?: string[];
}
