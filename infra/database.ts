import { Port, SecurityGroup } from 'aws-cdk-lib/aws-ec2';
import type { Function as LambdaFunction } from 'aws-cdk-lib/aws-lambda';
import {
  AuroraPostgresEngineVersion,
  ClusterInstance,
  DatabaseCluster,
  DatabaseClusterEngine,
} from 'aws-cdk-lib/aws-rds';
import { Duration, RemovalPolicies, RemovalPolicy } from 'aws-cdk-lib/core';
import { Construct } from 'constructs';
import { acknowledge } from './acknowledge.ts';
import { allow } from './grants.ts';
import type { Network } from './network.ts';
import type { DatabaseProps } from './props.ts';

const DEFAULT_PORT = 5432;
const NAME = 'pressrun';

/** The user's server, which may be outside any network, or the network to put Aurora in. */
type DatabasePlace = { own: DatabaseProps; network: Network | undefined } | { own?: undefined; network: Network };

/** The way from the control functions to Postgres: the user's server, or an Aurora cluster that pauses when idle. */
export class StackDatabase extends Construct {
  readonly cluster: DatabaseCluster | undefined;
  private readonly server: DatabaseProps;

  constructor(scope: Construct, id: string, { own, network }: DatabasePlace) {
    super(scope, id);
    if (own) {
      this.server = own;
    } else {
      const securityGroup = new SecurityGroup(this, 'SecurityGroup', { vpc: network.vpc, allowAllOutbound: false });
      this.cluster = this.aurora(network, securityGroup);
      const { secret, clusterEndpoint } = this.cluster;
      if (!secret) throw new Error('CDK made a cluster without a secret.');
      this.server = { secret, securityGroup, host: clusterEndpoint.hostname, name: NAME };
    }
    const { securityGroup, port = DEFAULT_PORT } = this.server;
    if (!securityGroup) return;
    this.server = { ...this.server, port };
    network?.control.connections.allowTo(securityGroup, Port.tcp(port));
  }

  /** Tells a function where the database is, and lets it read the credentials. */
  connect(client: LambdaFunction): void {
    const { secret, host, port, name } = this.server;
    client.addEnvironment('PRESSRUN_DATABASE_SECRET', secret.secretFullArn ?? secret.secretName);
    if (port) client.addEnvironment('POSTGRES_PORT', String(port));
    if (host) client.addEnvironment('POSTGRES_HOST', host);
    if (name) client.addEnvironment('POSTGRES_DB', name);
    // From Node 20 on, Lambda trusts the authorities of RDS only when told to.
    client.addEnvironment('NODE_EXTRA_CA_CERTS', '/var/runtime/ca-cert.pem');
    allow(client, ['secretsmanager:GetSecretValue'], [secret.secretFullArn ?? `${secret.secretArn}-??????`]);
    secret.encryptionKey?.grantDecrypt(client);
  }

  private aurora({ vpc, subnets }: Network, securityGroup: SecurityGroup): DatabaseCluster {
    const cluster = new DatabaseCluster(this, 'Aurora', {
      // A long-term support release, with pgvector 0.8 and pausing.
      engine: DatabaseClusterEngine.auroraPostgres({ version: AuroraPostgresEngineVersion.VER_17_7 }),
      writer: ClusterInstance.serverlessV2('Writer', { publiclyAccessible: false, autoMinorVersionUpgrade: false }),
      serverlessV2MinCapacity: 0,
      serverlessV2MaxCapacity: 8,
      serverlessV2AutoPauseDuration: Duration.minutes(5),
      vpc,
      vpcSubnets: { subnets },
      securityGroups: [securityGroup],
      defaultDatabaseName: NAME,
      // RDS rotates this secret weekly by itself, and it lives as long as the cluster.
      manageMasterUserPassword: true,
      parameters: { 'rds.force_ssl': '1' },
      storageEncrypted: true,
      backup: { retention: Duration.days(7) },
      deletionProtection: true,
      removalPolicy: RemovalPolicy.RETAIN,
    });
    // The cluster outlives the stack, so what it uses must too. The ingress rule for the functions is deleted.
    RemovalPolicies.of(this).retain({
      applyToResourceTypes: ['AWS::EC2::SecurityGroup', 'AWS::RDS::DBSubnetGroup', 'AWS::RDS::DBClusterParameterGroup'],
    });
    acknowledge(cluster, {
      RDS6: 'The functions sign in with the rotated secret, as they do to a database of the user.',
      RDS11: 'Only one security group can reach the port, whatever its number.',
    });
    return cluster;
  }
}
