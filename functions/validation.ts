import { closest, distance } from 'fastest-levenshtein';
import { z } from 'zod';

type Issue = z.core.$ZodIssue;

/** `Did you mean "x"?` if one of the known words is close, or else the list of them. */
export function suggest(word: string, known: string[]): string {
  if (known.length === 0) return 'It takes none.';
  const nearest = closest(word, known);
  const close = distance(word.toLowerCase(), nearest.toLowerCase()) <= Math.max(2, word.length / 3);
  return close ? `Did you mean "${nearest}"?` : `The choices are: ${known.join(', ')}.`;
}

/** Parses what a user wrote, or throws an error that names the first wrong field. `at` is the value's own path. */
export function parseOrExplain<T>(
  schema: z.ZodType<T>,
  value: unknown,
  toError: (problem: string) => Error,
  at: PropertyKey[] = [],
): T {
  const result = schema.safeParse(value, { error: reword });
  if (result.success) return result.data;
  throw toError(explain(result.error.issues, at));
}

const reword: z.core.$ZodErrorMap = (issue) => {
  if (issue.code === 'unrecognized_keys') {
    const key = String(issue.keys[0]).slice(0, 100);
    return `unknown key "${key}". ${issue.inst instanceof z.ZodObject ? suggest(key, Object.keys(issue.inst.shape)) : ''}`;
  }
  return issue.input === undefined ? 'this is required' : undefined;
};

function explain(issues: Issue[], at: PropertyKey[]): string {
  // A misspelt key also makes the right one missing, and the misspelling is what the user needs to hear of.
  const issue = issues.find(({ code }) => code === 'unrecognized_keys') ?? issues[0];
  const path = [...at, ...(issue?.path ?? [])];
  if (issue?.code === 'invalid_key') return explain(issue.issues, path);
  const branch = issue?.code === 'invalid_union' ? likeliestBranch(issue.errors) : undefined;
  if (branch) return explain(branch, path);
  const message = issue?.message.replace(/^Invalid input: /, '').trim();
  return path.length > 0 ? `${z.core.toDotPath(path)}: ${message}` : `${message}`;
}

/** Of a union's forms, the one that the user most likely meant. */
function likeliestBranch(branches: Issue[][]): Issue[] | undefined {
  return branches.toSorted((a, b) => misfit(a) - misfit(b))[0];
}

/** A value of another kind altogether fits worst. Then come the number of issues, and how near a misspelling is. */
function misfit(issues: Issue[]): number {
  if (issues.some(({ code, path }) => path.length === 0 && (code === 'invalid_type' || code === 'invalid_value'))) {
    return Number.MAX_SAFE_INTEGER;
  }
  const unknown = issues.flatMap((issue) => (issue.code === 'unrecognized_keys' ? issue.keys : []));
  const distances = issues.flatMap(({ path }) => unknown.map((key) => distance(key, String(path[0] ?? ''))));
  return issues.length + Math.min(99, ...distances) / 100;
}
