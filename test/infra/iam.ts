const list = (value) => [value].flat();

function like(pattern, text) {
  const source = pattern
    .replace(/[.+^${}()|[\]\\]/g, '\\$&')
    .replaceAll('*', '.*')
    .replaceAll('?', '.');
  return text !== undefined && new RegExp(`^${source}$`, 's').test(text);
}

const OPERATORS = {
  StringLike: (patterns, value) => list(patterns).some((pattern) => like(pattern, value)),
  Null: (expected, value) => String(value === undefined) === expected,
};

/** Whether IAM would let a call through under these statements. An operator that is not listed here throws. */
export function isAllowed(statements, action, resource, context = {}) {
  const effects = statements
    .filter(({ Action }) => list(Action).some((pattern) => like(pattern, action)))
    .filter(({ Resource }) => list(Resource).some((pattern) => like(pattern, resource)))
    .filter(({ Condition = {} }) =>
      Object.entries(Condition).every(([operator, tests]) =>
        Object.entries(tests).every(([key, expected]) => OPERATORS[operator](expected, context[key])),
      ),
    )
    .map(({ Effect }) => Effect);
  return effects.includes('Allow') && !effects.includes('Deny');
}
