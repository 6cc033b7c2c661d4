import type { ClientConfig } from 'pg';
import { z } from 'zod';
import { ConfigError, DatabaseUnavailableError, reasonOf } from '../errors.ts';

const SERVER_VARIABLES = ['POSTGRES_HOST', 'POSTGRES_PORT', 'POSTGRES_DB', 'POSTGRES_USER', 'POSTGRES_PASSWORD'];
/** A paused Aurora cluster takes up to 30 s to answer. */
const RESUME_MS = 60_000;
const CONNECT_MS = 10_000;

const secretSchema = z.object({
  username: z.string(),
  password: z.string(),
  host: z.string().optional(),
  port: z.coerce.number().optional(),
  dbname: z.string().optional(),
});

/** Whether the environment names a server. If not, a laptop uses the embedded database. */
export function namesServer(env: NodeJS.ProcessEnv): boolean {
  return ['DATABASE_URL', 'PRESSRUN_DATABASE_SECRET', ...SERVER_VARIABLES].some((name) => env[name]);
}

/** Where and how to connect. A secret is read for every connection, so a rotated password is never stale. */
export async function connectionSettings(env: NodeJS.ProcessEnv): Promise<ClientConfig> {
  if (env.DATABASE_URL) {
    if (!/^(postgres(ql)?(\+\w+)?:\/\/|\/)/.test(env.DATABASE_URL)) {
      throw new ConfigError('DATABASE_URL must have the form postgres://user:password@host:5432/database.');
    }
    return { connectionString: env.DATABASE_URL, connectionTimeoutMillis: CONNECT_MS };
  }
  const port = Number(env.POSTGRES_PORT || 5432);
  if (!Number.isInteger(port) || port < 1 || port > 65_535)
    throw new ConfigError('POSTGRES_PORT must be a port number.');
  const server = {
    host: env.POSTGRES_HOST || 'localhost',
    port,
    database: env.POSTGRES_DB || undefined,
    user: env.POSTGRES_USER || 'postgres',
    password: env.POSTGRES_PASSWORD,
    connectionTimeoutMillis: CONNECT_MS,
  };
  if (!env.PRESSRUN_DATABASE_SECRET) return server;

  const secret = await readSecret(env.PRESSRUN_DATABASE_SECRET);
  return {
    host: env.POSTGRES_HOST || secret.host,
    port: env.POSTGRES_PORT ? port : secret.port,
    database: server.database ?? secret.dbname,
    user: secret.username,
    password: secret.password,
    ssl: { rejectUnauthorized: true },
    connectionTimeoutMillis: RESUME_MS,
  };
}

async function readSecret(id: string) {
  const { secretText } = await import('../secrets.ts');
  const text = await secretText(id).catch((error) => {
    throw new DatabaseUnavailableError(`Could not read the database's secret: ${reasonOf(error)}`);
  });
  try {
    return secretSchema.parse(JSON.parse(text));
  } catch {
    // The parser's own message would quote the secret.
    throw new ConfigError("The database's secret must be JSON with a username and a password.");
  }
}
