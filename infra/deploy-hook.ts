import { CfnFunction, type Function as LambdaFunction } from 'aws-cdk-lib/aws-lambda';
import { CustomResource, Duration } from 'aws-cdk-lib/core';
import { Provider } from 'aws-cdk-lib/custom-resources';
import { Construct } from 'constructs';
import { acknowledge } from './acknowledge.ts';
import { loggingRole } from './create-function.ts';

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
    new CustomResource(this, 'Migration', {
      resourceType: 'Custom::PressrunMigration',
      serviceToken: provider.serviceToken,
      serviceTimeout: Duration.minutes(20),
      properties: { code: resource.code, environment: resource.environment, vpcConfig: resource.vpcConfig },
    });
    acknowledge(this, {
      IAM5: "CDK's provider is granted every version of the one function that it calls.",
      L1: 'CDK chooses the runtime of its provider.',
    });
  }
}
