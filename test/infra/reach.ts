const list = (value) => [value ?? []].flat();

/** The rules of a security group in one direction, whether they are inline or resources of their own. */
function rulesOf(stack, group, direction) {
  const inline = stack.all('EC2::SecurityGroup').find(({ id }) => id === group)?.[`SecurityGroup${direction}`];
  return [...list(inline), ...stack.all(`EC2::SecurityGroup${direction}`).filter(({ GroupId }) => GroupId === group)];
}

const covers = (rule, port) => rule.IpProtocol === '-1' || (rule.FromPort <= port && port <= rule.ToPort);

/** Whether a function's security groups let it out on a port: to anywhere, or else to `group`. */
export function letsOut(stack, { VpcConfig }, port, group?) {
  return VpcConfig.SecurityGroupIds.flatMap((own) => rulesOf(stack, own, 'Egress')).some(
    (rule) =>
      covers(rule, port) && (rule.CidrIp === '0.0.0.0/0' || (group && rule.DestinationSecurityGroupId === group)),
  );
}

/** Whether a function can open a connection to a member of a security group. */
export function reachesGroup(stack, lambda, group, port) {
  if (!lambda.VpcConfig) return false;
  const admitted = rulesOf(stack, group, 'Ingress').some(
    (rule) =>
      covers(rule, port) && (rule.CidrIp || lambda.VpcConfig.SecurityGroupIds.includes(rule.SourceSecurityGroupId)),
  );
  return admitted && letsOut(stack, lambda, port, group);
}

/** Whether a function in a VPC without NAT, or outside any, can reach an AWS service. */
export function reachesService(stack, lambda, service) {
  if (!lambda.VpcConfig) return true;
  const endpoint = stack.all('EC2::VPCEndpoint').find(({ ServiceName }) => ServiceName.endsWith(`.${service}`));
  if (!endpoint) return false;
  if (endpoint.VpcEndpointType === 'Interface') {
    return (
      endpoint.PrivateDnsEnabled && endpoint.SecurityGroupIds.some((group) => reachesGroup(stack, lambda, group, 443))
    );
  }
  const routed = stack
    .all('EC2::SubnetRouteTableAssociation')
    .filter(({ RouteTableId }) => endpoint.RouteTableIds.includes(RouteTableId))
    .map(({ SubnetId }) => SubnetId);
  return lambda.VpcConfig.SubnetIds.every((subnet) => routed.includes(subnet)) && letsOut(stack, lambda, 443);
}

/** The services that a function's code is allowed to call. Lambda itself uses its role's logs and ec2 actions. */
export function servicesOf(stack, lambda) {
  const actions = stack.statementsOf(lambda.Role).flatMap(({ Action }) => list(Action));
  return [...new Set(actions.map((action) => action.split(':')[0]))].filter((name) => !['logs', 'ec2'].includes(name));
}
