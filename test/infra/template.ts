export const ACCOUNT = '111111111111';
const REGION = 'us-east-1';
const PSEUDO = { 'AWS::AccountId': ACCOUNT, 'AWS::Region': REGION, 'AWS::Partition': 'aws', 'AWS::URLSuffix': 'test' };

/** What CloudFormation would give for `Ref` (no attribute) or `Fn::GetAtt`. */
function attributeOf(id, type, attribute) {
  const arn = (service, resource) => `arn:aws:${service}:${REGION}:${ACCOUNT}:${resource}`;
  const known = {
    'AWS::S3::Bucket': { Ref: id.toLowerCase(), Arn: `arn:aws:s3:::${id.toLowerCase()}` },
    'AWS::Lambda::Function': { Arn: arn('lambda', `function:${id}`) },
    'AWS::StepFunctions::StateMachine': { Ref: arn('states', `stateMachine:${id}`), Name: id },
    'AWS::EC2::SecurityGroup': { GroupId: id },
    'AWS::IAM::Role': { Arn: id },
    'AWS::RDS::DBCluster': {
      'Endpoint.Address': 'localhost',
      'MasterUserSecret.SecretArn': arn('secretsmanager', 'secret:rds!cluster-AbCdEf'),
    },
  };
  return known[type]?.[attribute ?? 'Ref'] ?? (attribute ? `${id}.${attribute}` : id);
}

/** A template as it would be once deployed, with made-up names and ARNs in place of its references. */
export function resolveTemplate(template) {
  const refer = (id, attribute?) => PSEUDO[id] ?? attributeOf(id, template.Resources[id]?.Type, attribute);
  function resolve(value) {
    if (Array.isArray(value)) return value.map(resolve);
    if (typeof value !== 'object' || value === null) return value;
    if (value.Ref) return refer(value.Ref);
    if (value['Fn::GetAtt']) return refer(value['Fn::GetAtt'][0], value['Fn::GetAtt'][1]);
    if (value['Fn::Join']) return resolve(value['Fn::Join'][1]).join(value['Fn::Join'][0]);
    return Object.fromEntries(Object.entries(value).map(([key, inner]) => [key, resolve(inner)]));
  }

  const resources = Object.entries(resolve(template.Resources)).map(([id, { Properties, ...rest }]) => ({
    id,
    ...rest,
    ...Properties,
    Type: rest.Type,
  }));
  const all = (type) => resources.filter(({ Type }) => Type === `AWS::${type}`);
  const names = ['check', 'partition', 'execute', 'reduce', 'finish', 'admin'];
  const named = (name) =>
    all('Lambda::Function').find(({ id }) => id.toLowerCase().includes(`functions${name}function`));
  const [{ DefinitionString, DefinitionSubstitutions }] = all('StepFunctions::StateMachine');
  return {
    /** The definition as CloudFormation would hand it to Step Functions. */
    definition: JSON.parse(DefinitionString.replace(/\$\{(\w+)\}/g, (_, name) => DefinitionSubstitutions[name])),
    resources,
    all,
    /** pressrun's own functions, by name. */
    functions: Object.fromEntries(names.map((name) => [name, named(name)])),
    outputs: Object.fromEntries(Object.entries(resolve(template.Outputs)).map(([key, { Value }]) => [key, Value])),
    /** Every statement that applies to a role. */
    statementsOf: (role) =>
      all('IAM::Policy')
        .filter(({ Roles }) => Roles.includes(role))
        .flatMap(({ PolicyDocument }) => PolicyDocument.Statement),
  };
}
