import { randomUUID } from 'node:crypto';
import { z } from 'zod';
import { ConfigError, messageOf, namedError } from '../errors.ts';
import type { Store } from '../store/store.ts';
import { type Admin, type Operation, operations, type Request, type Response } from './operations.ts';

// A command and a stack's admin function pass requests and replies through S3, as a Lambda payload holds only 6 MB.

/** The folder of the work bucket that holds them. */
export const EXCHANGE_FOLDER = 'admin/';

const requestKey = (id: string) => `requests/${id}.json`;
const replyKey = (id: string) => `replies/${id}.json`;

const isOperation = (name: unknown): name is Operation => typeof name === 'string' && Object.hasOwn(operations, name);
const requestSchema = z.object({ name: z.custom<Operation>(isOperation), request: z.unknown() });
const replySchema = z.union([
  z.object({ error: z.object({ name: z.string(), message: z.string() }) }),
  z.object({ response: z.unknown() }),
]);

const schemas: { [Name in Operation]: { request: z.ZodType<Request<Name>>; response: z.ZodType<Response<Name>> } } =
  operations;

function understood<T>(schema: z.ZodType<T>, value: unknown): T {
  const parsed = schema.safeParse(value);
  if (parsed.success) return parsed.data;
  throw new ConfigError('The command and the stack are different versions of pressrun. Deploy the stack again.', {
    cause: parsed.error,
  });
}

async function read(exchange: Store, key: string): Promise<unknown> {
  const bytes = await exchange.get(key);
  if (!bytes) throw new Error(`The work bucket has no ${EXCHANGE_FOLDER}${key}.`);
  return JSON.parse(bytes.toString());
}

/** The command's side: an `Admin` whose work is done by whoever `deliver` hands a request's id to. */
export function remoteAdmin(exchange: Store, deliver: (id: string) => Promise<void>): Admin {
  return async (name, request) => {
    const id = randomUUID();
    await exchange.put(requestKey(id), JSON.stringify({ name, request }));
    try {
      await deliver(id);
      const reply = understood(replySchema, await read(exchange, replyKey(id)));
      if ('error' in reply) throw namedError(reply.error.name, reply.error.message);
      return understood(schemas[name].response, reply.response);
    } finally {
      // The bucket expires within a day whatever this leaves, and its failure must not hide the outcome.
      await exchange.delete([requestKey(id), replyKey(id)]).catch(() => {});
    }
  };
}

/** The function's side. An error goes back under its own name, which decides the command's exit code. */
export async function answer(exchange: Store, id: string, admin: Admin): Promise<void> {
  const received = await read(exchange, requestKey(id));
  let reply: z.infer<typeof replySchema>;
  try {
    const { name, request } = understood(requestSchema, received);
    reply = { response: await admin(name, understood<Request<Operation>>(schemas[name].request, request)) };
  } catch (error) {
    reply = { error: { name: error instanceof Error ? error.name : 'Error', message: messageOf(error) } };
  }
  await exchange.put(replyKey(id), JSON.stringify(reply));
}
