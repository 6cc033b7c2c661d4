import { z } from 'zod';
import { ConfigError } from '../errors.ts';
import { parseJson } from '../json.ts';

const secretSchema = z.union([
  z.object({ token: z.string() }).transform(({ token }) => ({ MLFLOW_TRACKING_TOKEN: token })),
  z.object({ username: z.string(), password: z.string() }).transform(({ username, password }) => ({
    MLFLOW_TRACKING_USERNAME: username,
    MLFLOW_TRACKING_PASSWORD: password,
  })),
]);

/** The environment with MLflow's credentials added from a secret, which is where a stack keeps them. */
export async function withMlflowSecret(env: NodeJS.ProcessEnv): Promise<NodeJS.ProcessEnv> {
  if (!env.PRESSRUN_MLFLOW_SECRET) return env;
  const { secretText } = await import('../secrets.ts');
  const credentials = secretSchema.safeParse(parseJson(await secretText(env.PRESSRUN_MLFLOW_SECRET)));
  if (credentials.success) return { ...env, ...credentials.data };
  throw new ConfigError("MLflow's secret must be JSON with a token, or with a username and a password.");
}
