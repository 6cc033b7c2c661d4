import { z } from 'zod';
import { ConfigError, DatabaseUnavailableError, reasonOf } from '../../errors.ts';
import { parseJson } from '../../json.ts';
import { secretText } from '../../secrets.ts';
import { type Keywords, parseConnectionString } from './connection-string.ts';

const ORIGIN = "The database's secret";

const ca = z.string().includes('-----BEGIN CERTIFICATE-----').optional();

const secretSchema = z.union([
  z.object({
    username: z.string(),
    password: z.string(),
    host: z.string().optional(),
    port: z.coerce.string().optional(),
    dbname: z.string().optional(),
    ca,
  }),
  z.object({ url: z.string(), ca }),
]);

/** What a stack's secret says, and the authority to trust in place of Node's if it names one. */
export async function readDatabaseSecret(id: string): Promise<{ keywords: Keywords; ca?: string }> {
  const text = await secretText(id).catch((error) => {
    throw new DatabaseUnavailableError(`Could not read the database's secret: ${reasonOf(error)}`);
  });
  if (!text.trimStart().startsWith('{')) return { keywords: parseConnectionString(text, ORIGIN) };
  const secret = secretSchema.safeParse(parseJson(text)).data;
  if (!secret) {
    throw new ConfigError(
      `${ORIGIN} must be a connection URL, or JSON with a url or a username and a password. Any ca in it must be a PEM certificate.`,
    );
  }
  // The console's one-line fields turn a certificate's line breaks into spaces, or leave them as \n.
  const pem = secret.ca?.replace(/-----[A-Z ]+-----|\\n|\s+/g, (part) => (part.startsWith('-') ? part : '\n'));
  if ('url' in secret) return { keywords: parseConnectionString(secret.url, ORIGIN), ca: pem };
  const { username: user, password, host, port, dbname } = secret;
  return { keywords: { user, password, host, port, dbname }, ca: pem };
}
