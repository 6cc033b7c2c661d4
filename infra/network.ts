import {
  GatewayVpcEndpointAwsService,
  InterfaceVpcEndpointAwsService,
  type ISubnet,
  type IVpc,
  Peer,
  Port,
  SecurityGroup,
  SubnetType,
  Vpc,
} from 'aws-cdk-lib/aws-ec2';
import { RemovalPolicies } from 'aws-cdk-lib/core';
import { Construct } from 'constructs';
import { acknowledge } from './acknowledge.ts';
import type { NetworkProps } from './props.ts';

const HTTPS = 443;

/** Where a function is attached to the VPC. */
export interface Attachment {
  vpc: IVpc;
  vpcSubnets: { subnets: ISubnet[] };
  securityGroups: SecurityGroup[];
}

/** The subnets that the functions run in: the user's, or those of a VPC with no way to the internet. */
export class Network extends Construct {
  readonly vpc: IVpc;
  readonly subnets: ISubnet[];
  /** The group of the control and admin functions, which alone may reach the database. */
  readonly control: SecurityGroup;

  constructor(scope: Construct, id: string, own: NetworkProps | undefined) {
    super(scope, id);
    this.vpc = own?.vpc ?? this.isolatedVpc();
    this.subnets = this.vpc.selectSubnets(own?.subnets).subnets;
    this.control = this.securityGroup('Control');
    if (!own) this.addEndpoints();
  }

  /** Attaches functions to the subnets, letting them out to HTTPS and to the ports of these URLs. */
  place(role: 'control' | 'executors', urls: URL[]): Attachment {
    const group = role === 'control' ? this.control : this.securityGroup('Executors');
    const ports = urls.map(({ port, protocol }) => Number(port || (protocol === 'http:' ? 80 : HTTPS)));
    for (const port of new Set([HTTPS, ...ports])) group.addEgressRule(Peer.anyIpv4(), Port.tcp(port));
    return { vpc: this.vpc, vpcSubnets: { subnets: this.subnets }, securityGroups: [group] };
  }

  private securityGroup(id: string): SecurityGroup {
    return new SecurityGroup(this, id, { vpc: this.vpc, allowAllOutbound: false });
  }

  private isolatedVpc(): Vpc {
    const vpc = new Vpc(this, 'Vpc', {
      // Aurora needs subnets in two zones.
      maxAzs: 2,
      natGateways: 0,
      subnetConfiguration: [{ name: 'Isolated', subnetType: SubnetType.PRIVATE_ISOLATED, cidrMask: 20 }],
      restrictDefaultSecurityGroup: false,
    });
    // The database outlives the stack, and CloudFormation cannot delete the subnets from under it.
    RemovalPolicies.of(vpc).retain({ applyToResourceTypes: ['AWS::EC2::VPC', 'AWS::EC2::Subnet'] });
    acknowledge(vpc, { VPC7: 'The VPC has no gateway to the internet, and holds only the functions and Aurora.' });
    return vpc;
  }

  private addEndpoints(): void {
    this.vpc.addGatewayEndpoint('S3', { service: GatewayVpcEndpointAwsService.S3 });
    const secrets = this.vpc.addInterfaceEndpoint('SecretsManager', {
      service: InterfaceVpcEndpointAwsService.SECRETS_MANAGER,
      // An endpoint is billed for each zone, and one serves both. If that zone fails, runs fail until it is back.
      subnets: { subnets: this.subnets.slice(0, 1) },
      securityGroups: [this.securityGroup('Endpoint')],
      open: false,
    });
    secrets.connections.allowDefaultPortFrom(this.control);
  }
}
