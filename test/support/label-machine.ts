import { articles } from './articles.ts';
import { createNewsDatabase } from './database.ts';
import { createLabelProject, openMachine } from './machine.ts';

/** A news table, a project that runs the label step on it, and its machine. `contents` replaces the text of some ids. */
export async function labelMachine(rows, { contents = {}, setUp, ...options } = {}) {
  const database = await createNewsDatabase(
    articles(rows).map((row, index) => ({ ...row, content: contents[index + 1] ?? row.content })),
  );
  if (setUp) await database.sql(setUp);
  const project = createLabelProject({ database, ...options });
  const ids = async (condition) =>
    (await database.sql(`SELECT id FROM newsarticle WHERE ${condition} ORDER BY id`)).map(({ id }) => id);
  return {
    ...database,
    project,
    machine: await openMachine(project, database.url),
    ids,
    pendingIds: () => ids('topic IS NULL OR sentiment IS NULL OR embedding IS NULL'),
  };
}
