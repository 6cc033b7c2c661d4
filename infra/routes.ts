// A function with no network route to a service does not fail: it hangs until its timeout. So every route that can be
// judged without an AWS account is checked at synthesis.
import { BlockList, isIPv4, isIPv6 } from 'node:net';
import { ConfigError } from '../functions/errors.ts';
import type { Call } from '../functions/job/planned-step.ts';
import type { Needs } from './needs.ts';
import type { NetworkProps, PressrunProps } from './props.ts';

function addresses(...blocks: string[]): (host: string) => boolean {
  const list = new BlockList();
  for (const block of blocks) {
    const [address = '', bits] = block.split('/');
    list.addSubnet(address, Number(bits), isIPv6(address) ? 'ipv6' : 'ipv4');
  }
  return (host) => (isIPv4(host) ? list.check(host) : list.check(host.slice(1, -1), 'ipv6'));
}

const isLoopbackAddress = addresses('127.0.0.0/8', '0.0.0.0/32', '::1/128');
const isPrivateAddress = addresses('10.0.0.0/8', '172.16.0.0/12', '192.168.0.0/16', '100.64.0.0/10', 'fc00::/7');

const isLocal = ({ hostname }: URL) => isLoopbackAddress(hostname) || /(^|\.)localhost$/.test(hostname);
/** Judged by the host's name or address alone. A public name may still resolve to a private address. */
const isPrivate = ({ hostname }: Pick<URL, 'hostname'>) =>
  isPrivateAddress(hostname) || /^[\w-]+$|\.(internal|local)$/.test(hostname);

/** The VPC endpoint through which each kind of call goes. A SageMaker component goes through its endpoint's. */
const VPC_ENDPOINTS: Partial<Record<Call['service'], string>> = {
  bedrock: 'bedrock-runtime',
  lambda: 'lambda',
  sagemaker: 'sagemaker.runtime',
  secretsmanager: 'secretsmanager',
};

/** Refuses a deployment in which a function would have no route to something that it calls. */
export function checkRoutes(needs: Needs, { network, database }: PressrunProps): void {
  const { servers, registry } = needs;
  const local = [...servers, ...(registry ? [registry] : [])].find(isLocal);
  if (local) throw new ConfigError(`${local.origin} is on this computer, where Lambda cannot reach it.`);

  const inside = servers.find(isPrivate);
  if (inside && !network?.executors) {
    throw new ConfigError(
      `${inside.origin} is a private address, and executors run outside any VPC. Put them in yours: ` +
        'vpcId, subnetIds and executorsInVpc in the context, or network.executors on the construct.',
    );
  }
  if (network) {
    if (database && !database.securityGroup) {
      throw new ConfigError(
        'With `network`, a database of your own needs its `securityGroup`, to let the functions in.',
      );
    }
    checkSubnets(network, needs, database === undefined && needs.database);
  } else if (database?.securityGroup || (database?.host && isPrivate({ hostname: database.host }))) {
    throw new ConfigError(
      'A database with a security group or a private address needs `network`, the VPC that it is in.',
    );
  } else if (registry && ((needs.database && !database) || isPrivate(registry))) {
    throw new ConfigError(
      `Check would have no route to MLflow at ${registry.origin}. Deploy into a VPC that has one ` +
        '(vpcId and subnetIds in the context, or network on the construct), or name the model by its s3:// path.',
    );
  }
}

function checkSubnets({ vpc, subnets, hasEndpoints, executors }: NetworkProps, needs: Needs, aurora: boolean): void {
  const chosen = vpc.selectSubnets(subnets);
  // A lookup answers with a stand-in VPC, and synthesis runs again once the real one is known.
  if (chosen.isPendingLookup) return;
  if (chosen.hasPublic) {
    throw new ConfigError('A function gets no public address, so a public subnet leads nowhere. Choose private ones.');
  }
  if (aurora && chosen.subnets.length < 2) throw new ConfigError('Aurora needs subnets in two zones.');

  const isolated = vpc.isolatedSubnets.some(({ subnetId }) => chosen.subnetIds.includes(subnetId));
  if (!isolated || hasEndpoints) return;
  const called = executors ? needs.calls.flatMap(({ service }) => VPC_ENDPOINTS[service] ?? []) : [];
  const services = new Set(['s3', ...(needs.database ? ['secretsmanager'] : []), ...called]);
  const names = [...services].join(', ');
  throw new ConfigError(`The subnets have no NAT. Give the VPC endpoints for ${names}, and set network.hasEndpoints.`);
}
