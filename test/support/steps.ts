import { steps } from '../../functions/steps/registry.ts';

/** Wraps rows as the items of a batch. */
export const itemsOf = (rows) => rows.map((row, origin) => ({ origin, row }));

/** Opens a built-in step as an executor does, and gives a function from rows to the items that go on. */
export async function openStep(use, options = {}, context = {}) {
  const step = steps[use];
  const resources = { job: 'test', kind: 'files', key: 'id', text: ['text'], locate: (path) => path, ...context };
  const run = await step.open(step.options.parse(options), resources);
  return async (rows) => run(itemsOf(rows), { pins: {}, signal: new AbortController().signal, markIncomplete() {} });
}

/** The rows that a built-in step makes of these. */
export async function applyStep(use, options, rows, context?) {
  const run = await openStep(use, options, context);
  return (await run(rows)).map(({ row }) => row);
}
