import { GetSecretValueCommand, SecretsManagerClient } from '@aws-sdk/client-secrets-manager';

/** The text of a Secrets Manager secret, named by its ARN or by its name in this region. It is never cached. */
export async function secretText(id: string, abortSignal?: AbortSignal): Promise<string> {
  const client = new SecretsManagerClient({
    region: id.startsWith('arn:') ? id.split(':')[3] : undefined,
    requestHandler: { connectionTimeout: 10_000 },
  });
  try {
    return (await client.send(new GetSecretValueCommand({ SecretId: id }), { abortSignal })).SecretString ?? '';
  } finally {
    client.destroy();
  }
}
