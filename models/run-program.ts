import { spawnSync } from 'node:child_process';
import { z } from 'zod';
import { ConfigError, messageOf } from '../functions/errors.ts';
import { parseJson } from '../functions/json.ts';
import { packagePath } from '../installation/paths.ts';

/**
 * Runs one of the programs under `models/` and waits for its answer. Planning is synchronous, because CDK is, while
 * downloading a model and running one are not. A process of its own also gives back all the memory that it took.
 */
export function runProgram<Answer>(
  program: 'hub/download' | 'compare-precisions',
  request: object,
  schema: z.ZodType<Answer>,
): Answer {
  const script = packagePath('dist', 'models', `${program}.js`);
  const child = spawnSync(process.execPath, ['--no-warnings', script, JSON.stringify(request)], {
    stdio: ['ignore', 'pipe', 'inherit'],
    encoding: 'utf8',
  });
  const reply = z
    .union([z.object({ error: z.string() }), z.object({ answer: schema })])
    .safeParse(parseJson(child.stdout ?? ''));
  if (!reply.success) {
    const ending = child.error ? messageOf(child.error) : (child.signal ?? `exit code ${child.status}`);
    throw new ConfigError(`pressrun's program models/${program} ended without an answer (${ending}).`);
  }
  if ('error' in reply.data) throw new ConfigError(reply.data.error);
  return reply.data.answer;
}

/** The other half of `runProgram`: the whole of such a program's main code. */
export async function answerRequest<Request>(schema: z.ZodType<Request>, work: (request: Request) => Promise<unknown>) {
  const reply = await work(schema.parse(JSON.parse(process.argv[2] ?? ''))).then(
    (answer) => ({ answer }),
    (error: unknown) => ({ error: messageOf(error) }),
  );
  // An idle connection would keep the process alive.
  process.stdout.write(JSON.stringify(reply), () => process.exit());
}
