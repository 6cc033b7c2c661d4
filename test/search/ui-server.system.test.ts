import { get } from 'node:http';
import { text } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { jsonLines, parseJsonLines } from '../support/articles.ts';
import { createNewsDatabase } from '../support/database.ts';
import { createLabelProject } from '../support/machine.ts';
import { createProject } from '../support/project.ts';
import { startUi } from '../support/ui.ts';

/** `fetch` would not send these headers. */
async function request(url, headers = {}) {
  const response = await new Promise((resolve, reject) => get(url, { headers }, resolve).on('error', reject));
  return { status: response.statusCode, headers: response.headers, body: await text(response) };
}

test("the routes give the commands' lines, and a bad parameter gets a 400 with its cause", async () => {
  const project = createProject({
    database: await createNewsDatabase([{ title: 'Rates rise' }, { title: 'Cup won' }]),
  });
  const { url } = await startUi(project);
  const json = async (path) => (await fetch(url + path)).json();
  const lines = async (...args) => parseJsonLines((await project.pressrun([...args, '--json'])).stdout);
  const hits = await lines('search', '--mentions', 'rates', '--distinct');
  expect(hits).toMatchObject([{ id: '1', copies: 1 }]);
  expect(await json('/api/search?mentions=rates&distinct=true&limit=5')).toEqual({ hits });
  expect(await json('/api/stats?by=source')).toEqual({ groups: await lines('stats', '--by', 'source') });

  for (const [path, cause] of [
    ['search?limit=1001', '"limit" must be at most 1000'],
    ['search?limit=-1', '"limit" must be a whole number'],
    ['search?distinct=perhaps', '"distinct" must be true or false'],
    ['search?since=yesterday', '"since" must be a date'],
    ['search?topic=a&topic=b', '"topic" is given twice'],
    ['search?mentions=%00', 'must not have a NUL'],
    [`search?text=${'a'.repeat(100_000)}`, '"text" is too long'],
    ['search?config=other.yaml', 'There is no option "config"'],
    ['search?name=x', 'has no column "people"'],
    ['stats?by=hour', '"by" must be one of'],
    ['stats?text=rates', 'There is no option "text"'],
  ]) {
    const response = await fetch(`${url}/api/${path}`);
    expect([response.status, (await response.json()).error]).toEqual([400, expect.stringContaining(cause)]);
  }
  expect((await fetch(`${url}/api/search`, { method: 'POST' })).status).toBe(405);
  expect((await fetch(`${url}/package.json`)).status).toBe(404);

  expect((await request(url)).headers['content-security-policy']).toMatch(/^default-src 'none'; script-src 'self';/);
  for (const [headers, status] of [
    [{ host: 'localhost:1234' }, 200],
    [{ host: 'news.example' }, 403],
    [{ host: 'localhost.news.example' }, 403],
    [{ host: '127.0.0.1.news.example' }, 403],
    [{ 'sec-fetch-site': 'cross-site' }, 403],
  ]) {
    expect((await request(`${url}/api/stats`, headers)).status, JSON.stringify(headers)).toBe(status);
  }
});

test('a token guards every path, and is required beyond loopback', async () => {
  const project = createProject({ database: await createNewsDatabase([]) });
  const { url } = await startUi(project, ['--token-env', 'UI_TOKEN'], { UI_TOKEN: 'a:secret' });
  // The port is taken, so this could not listen on every interface even if it were not refused.
  expect(await project.pressrun(['ui', '--host', '0.0.0.0', '--port', new URL(url).port])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('Add --token-env'),
  });
  for (const path of ['/', '/api/search', '/internal/runs']) {
    const statusWith = async (authorization) => (await fetch(url + path, { headers: { authorization } })).status;
    const given = ['', 'Bearer wrong', `Basic ${btoa('me:wrong')}`, 'Bearer a:secret', `Basic ${btoa('me:a:secret')}`];
    expect(await Promise.all(given.map(statusWith))).toEqual([401, 401, 401, 200, 200]);
  }
});

test('while the page is served, other commands use the embedded database, and it shows what they wrote', async () => {
  const step = "export default { writes: ['topic'], run: (rows) => rows.map((row) => ({ ...row, topic: 'World' })) };";
  const project = createLabelProject({
    files: { 'label.js': step, 'in.jsonl': jsonLines([{ title: 'One' }, { title: 'Two' }]) },
  });
  const ui = await startUi(project);
  const groups = async () => (await (await fetch(`${ui.url}/api/stats?by=topic`)).json()).groups;
  expect(await groups()).toEqual([]);
  expect((await project.pressrun(['import', 'in.jsonl'])).code).toBe(0);
  expect(await groups()).toMatchObject([{ topic: null, articles: 2 }]);
  expect((await project.pressrun(['run'])).code).toBe(0);
  expect(await groups()).toMatchObject([{ topic: 'World', articles: 2 }]);
  ui.child.kill('SIGTERM');
  expect((await ui.done).code).toBe(0);
});
