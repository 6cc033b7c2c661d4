import { createHash } from 'node:crypto';
import { CfnFunction, type Function as LambdaFunction } from 'aws-cdk-lib/aws-lambda';
import { CfnResource, CustomResource, Duration, Lazy, Stack } from 'aws-cdk-lib/core';
import { Provider } from 'aws-cdk-lib/custom-resources';
import { Construct } from 'constructs';
import { acknowledge } from './acknowledge.ts';
import { loggingRole } from './functions.ts';

/**
 * Has the admin function try its route to S3 and migrate the database during the deploy, and again whenever its code
 * or settings change. CDK's provider answers CloudFormation from outside the VPC, so a missing route fails the deploy
 * with its reason instead of hanging it.
 */
export class DeployHook extends Construct {
  constructor(scope: Construct, id: string, admin: LambdaFunction) {
    super(scope, id);
    const resource = admin.node.defaultChild;
    if (!(resource instanceof CfnFunction)) throw new Error('CDK made a function without its resource.');
    const { role, logGroup } = loggingRole(this);
    const provider = new Provider(this, 'Provider', { onEventHandler: admin, frameworkOnEventRole: role, logGroup });
    const properties = { code: resource.code, environment: resource.environment, vpcConfig: resource.vpcConfig };
    const migration = new CustomResource(this, 'Migration', {
      resourceType: 'Custom::PressrunMigration',
      serviceToken: provider.serviceToken,
      serviceTimeout: Duration.minutes(20),
      properties,
    }).node.defaultChild;
    if (!(migration instanceof CfnResource)) throw new Error('CDK made a custom resource without its resource.');
    // Each version has its own logical id, so a deploy creates the resource and a rollback only deletes it. With one id,
    // a failed Update would be rolled back by a second Update, which would fail too: the database is still unreachable,
    // or its schema is now newer than the old code.
    const version = () => createHash('sha256').update(JSON.stringify(Stack.of(this).resolve(properties)));
    migration.overrideLogicalId(
      Lazy.uncachedString({ produce: () => `PressrunMigration${version().digest('hex').slice(0, 16)}` }),
    );
    acknowledge(this, {
      IAM5: "CDK's provider is granted every version of the one function that it calls.",
      L1: 'CDK chooses the runtime of its provider.',
    });
  }
}
