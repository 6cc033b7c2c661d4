import { existsSync, readFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { distance } from 'fastest-levenshtein';
import { isAlias, isNode, isPair, isSeq, parse, parseDocument, visit, YAMLParseError } from 'yaml';
import { z } from 'zod';
import { ConfigError, errorCode, messageOf } from '../functions/errors.ts';
import type { Row } from '../functions/job/batch.ts';
import { steps } from '../functions/steps/registry.ts';
import { withS3Scheme } from '../functions/store/s3-url.ts';
import { parseOrExplain, suggest } from '../functions/validation.ts';
import { configSchema, jobSchemas, NEWS_STEPS } from './config-schema.ts';
import { divideEncoder } from './encoder-options.ts';

const DEFAULT_FILES = ['pressrun.yaml', 'pressrun.yml'];
const DEFAULT_JOBS = { news: { source: { table: 'newsarticle' } } };

const stepEntry = z.union([z.string().transform((use) => ({ use })), z.looseObject({ use: z.string() })]);
const forms = jobSchemas(stepEntry);

export type Config = ReturnType<typeof loadConfig>;
export type JobConfig = Config['jobs'][number];
type ReadValue = <T>(schema: z.ZodType<T>, value: unknown, ...at: PropertyKey[]) => T;

/** Reads and checks the configuration: the given file, else `pressrun.yaml` here, else the default job. */
export function loadConfig(path = DEFAULT_FILES.find((name) => existsSync(name))) {
  const folder = path === undefined ? process.cwd() : dirname(resolve(path));
  const absolute = (stated: string) => {
    const location = withS3Scheme(stated);
    if (location.startsWith('s3://')) return location;
    return resolve(folder, location) + (location.endsWith('/') ? '/' : '');
  };
  const read: ReadValue = (schema, value, ...at) =>
    parseOrExplain(schema, value, (problem) => new ConfigError(`${path}: ${problem}`), at);

  const { encoder, jobs = DEFAULT_JOBS } = read(configSchema(z.unknown()), path === undefined ? {} : readYaml(path));
  return {
    /** Where the configuration's relative paths start. */
    folder,
    ...divideEncoder(encoder, folder),
    jobs: Object.entries(jobs).map(([name, job]) => readJob(name, job, read, absolute)),
  };
}

function readYaml(path: string): unknown {
  try {
    const bytes = readFileSync(path);
    // Windows PowerShell saves text as UTF-16.
    const text = bytes.toString(bytes[0] === 0xff ? 'utf16le' : 'utf8');
    const cycle = findYamlCycle(text);
    if (cycle === undefined) return parse(text, { merge: true }) ?? {};
    throw new ConfigError(`${path}: ${cycle} is an alias of a value that holds it, which has no end.`);
  } catch (cause) {
    if (cause instanceof ConfigError) throw cause;
    if (errorCode(cause) === 'ENOENT') throw new ConfigError(`There is no configuration file ${path}.`);
    const problem =
      cause instanceof YAMLParseError
        ? `is not valid YAML: ${cause.message.split(':\n')[0]}.`
        : `cannot be read: ${messageOf(cause)}`;
    throw new ConfigError(`${path} ${problem}`, { cause });
  }
}

function readJob(name: string, value: unknown, read: ReadValue, absolute: (location: string) => string) {
  const at = ['jobs', name];
  const readSteps = (entries: z.infer<typeof stepEntry>[]) =>
    entries.map((entry, index) => readStep(entry, read, [...at, 'steps', index]));
  // A near miss of `path` counts, so that the file form's schema is there to suggest it.
  const sourceKeys = Object.keys(z.object({ source: z.looseObject({}) }).safeParse(value).data?.source ?? {});
  const hasPath = !sourceKeys.includes('table') && sourceKeys.some((key) => distance(key, 'path') <= 2);
  if (!hasPath) {
    const job = read(forms.table, value, ...at);
    return { ...job, kind: 'table' as const, name, steps: readSteps(job.steps ?? NEWS_STEPS.map((use) => ({ use }))) };
  }
  const { source, dest, ...job } = read(forms.files, value, ...at);
  return {
    ...job,
    kind: 'files' as const,
    name,
    source: { ...source, path: [source.path].flat().map(absolute) },
    dest: dest && { ...dest, path: absolute(dest.path) },
    steps: readSteps(job.steps ?? []),
  };
}

/** Whether a step's `use` names a user's module. */
export const MODULE_PATH = /^\.{0,2}\/|\.[cm]?[jt]s$/;

/** The built-in steps that `use` may name. */
export const builtInSteps = Object.entries(steps).filter(([use]) => use !== 'module');

function readStep({ use: name, ...given }: { use: string } & Row, read: ReadValue, at: PropertyKey[]) {
  const [use, options] = MODULE_PATH.test(name) ? ['module', { path: name, options: given }] : [name, given];
  const known = builtInSteps.map(([builtIn]) => builtIn);
  const unknown = `there is no step "${name}". ${suggest(name, known)} A step of your own is a path, such as ./step.ts.`;
  const found = z.custom<(typeof steps)[string]>(() => use !== name || known.includes(use), unknown);
  const step = read(found, steps[use] ?? null, ...at);
  return { use, name, step, options: read(step.options, options, ...at) };
}

/** The key, such as `jobs.news.steps[0].me`, of an alias that lies inside the value that it stands for. */
export function findYamlCycle(text: string): string | undefined {
  const document = parseDocument(text);
  let found: string | undefined;
  visit(document, (_, node, above) => {
    if (!isAlias(node)) return undefined;
    // An alias can only refer back, so every cycle has one that refers to a node around it.
    const target = node.resolve(document);
    if (!above.some((outer) => isNode(outer) && outer === target)) return undefined;
    const path = [...above, node];
    const steps = above.map((outer, depth) => {
      if (isPair(outer)) return `.${outer.key}`;
      return isSeq(outer) ? `[${outer.items.indexOf(path[depth + 1])}]` : '';
    });
    found = steps.join('').replace(/^\./, '');
    return visit.BREAK;
  });
  return found;
}
