import { expect, test } from 'vitest';
import { articles } from '../support/articles.ts';
import { createNewsDatabase } from '../support/database.ts';
import { openMachine } from '../support/machine.ts';
import { predicts, reply, startServer } from '../support/model-server.ts';
import { createProject } from '../support/project.ts';

const neutral = predicts('neutral');
const numberOf = (text) => Number(/report (\d+) /.exec(text)?.[1]);

/** The machine of a table whose sentiment comes from a server that answers with `respond`. */
async function machineBehind(rows, respond) {
  const server = await startServer(respond);
  const database = await createNewsDatabase(articles(rows));
  const steps = [{ use: 'sentiment', backends: [{ url: server.url, timeoutSeconds: 60 }] }];
  const project = createProject({ database, config: { jobs: { news: { source: { table: 'newsarticle' }, steps } } } });
  return openMachine(project, database.url);
}

test('30 rows that a server refuses are set aside, though they come before any that it accepts', async () => {
  const isBad = (number) => number <= 30;
  const machine = await machineBehind(300, (request) =>
    request.texts.map(numberOf).some(isBad) ? reply(400, { message: 'No.' }) : neutral(request),
  );
  expect(await machine.run()).toMatchObject({ status: 'partial', processed: 270, failed: 30, deferred: 0 });
  expect(await machine.status()).toMatchObject({ pending: 0, failed: 30 });
});

test('a server that passes its probe and refuses every row sets none aside, with a canary or without', async () => {
  let refuses = true;
  const machine = await machineBehind(24, (request) =>
    refuses && !request.isProbe ? reply(400, { message: 'No.' }) : neutral(request),
  );
  expect(await machine.run()).toMatchObject({ status: 'failed', deferred: 24 });
  refuses = false;
  expect(await machine.run({ input: { limit: 4 } })).toMatchObject({ status: 'succeeded', processed: 4 });
  refuses = true;
  expect(await machine.run()).toMatchObject({ status: 'failed', deferred: 20 });
  expect(await machine.status()).toMatchObject({ pending: 20, failed: 0 });
});

test('a server that accepts only an occasional row sets none aside, as the canary fails too', async () => {
  // Row 1 passes at its first try, row 2 at its second and row 3 at its third, each only that once.
  const tries = new Map();
  const machine = await machineBehind(8, (request) => {
    if (request.isProbe) return neutral(request);
    if (request.texts.length > 1) return reply(400, { message: 'No.' });
    const number = numberOf(request.texts[0]);
    if (!number) return neutral(request);
    tries.set(number, (tries.get(number) ?? 0) + 1);
    return number <= 3 && tries.get(number) === number ? neutral(request) : reply(400, { message: 'No.' });
  });
  expect(await machine.run()).toMatchObject({ status: 'partial', processed: 2, failed: 6, deferred: 6 });
  expect(await machine.status()).toMatchObject({ pending: 6, failed: 0 });
});
