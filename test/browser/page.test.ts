import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { createNewsDatabase } from '../support/database.ts';
import { createLabelProject } from '../support/machine.ts';
import { createProject } from '../support/project.ts';
import { startUi } from '../support/ui.ts';
import { launchChromium } from './chromium.ts';

const WAIT_MS = 60_000;
const eventually = (read) => expect.poll(read, { timeout: WAIT_MS });

let browser;
beforeAll(async () => {
  browser = await launchChromium();
});
afterAll(() => browser?.close());

/** `problems` gathers what no page should have: an error, a breach of its policy, a dialog or a request to elsewhere. */
async function openPage(url, options = {}) {
  const context = await browser.newContext(options);
  onTestFinished(() => context.close());
  const page = await context.newPage();
  page.setDefaultTimeout(WAIT_MS);
  const problems = [];
  page.on('pageerror', (error) => problems.push(error.message));
  page.on('console', (message) => message.type() === 'error' && problems.push(message.text()));
  page.on('dialog', (dialog) => problems.push(dialog.message()));
  page.on('request', (request) => new URL(request.url()).host === new URL(url).host || problems.push(request.url()));
  await page.goto(url);
  const titles = () => page.getByRole('region', { name: 'Articles', exact: true }).locator('h3').allTextContents();
  return { page, problems, titles, query: () => new URL(page.url()).search };
}

const ARTICLES = `ALTER TABLE newsarticle ADD places text[];
  INSERT INTO newsarticle (title, content, url, source, published_at, topic, sentiment, sentiment_score, places) VALUES
  ('Bank lifts interest rates', 'Loans get dearer.', 'https://example.com/1', 'Post', '2024-03-04', 'Business', 'negative', 0.75, '{Oslo}'),
  ('Mortgages to cost more', 'Lenders raise interest.', '', 'Mail', '2024-03-06', 'Business', 'negative', 0.5, '{Oslo,Rome}'),
  ('Cup won by a late goal', 'A football final.', '', 'Post', '2024-03-07', 'Sports', 'positive', 0.9, '{Rome}')`;
const [BANK, MORTGAGES, CUP] = ['Bank lifts interest rates', 'Mortgages to cost more', 'Cup won by a late goal'];

async function newsProject(statements = ARTICLES) {
  const database = await createNewsDatabase([]);
  await database.sql(statements);
  return createProject({
    database,
    config: { jobs: { news: { source: { table: 'newsarticle' }, steps: ['embedding'] } } },
  });
}

test('the charts, the box and the articles each change the query, which the address holds', async () => {
  const project = await newsProject();
  await project.pressrun(['run', '--concurrency', '1']);
  const { page, problems, titles, query } = await openPage((await startUi(project)).url);
  await eventually(titles).toEqual([CUP, MORTGAGES, BANK]);
  expect(await page.getByRole('link', { name: BANK }).getAttribute('href')).toBe('https://example.com/1');
  expect(await page.getByRole('listitem').last().textContent()).toMatch(/negative 0\.75.*Business.*Post.*2024-03-04/);

  await page.getByRole('link', { name: 'Business: 2 articles, 2 negative' }).click();
  await eventually(titles).toEqual([MORTGAGES, BANK]);
  await page.getByRole('link', { name: 'Rome: 1 article,' }).click();
  await eventually(titles).toEqual([MORTGAGES]);
  expect(query()).toBe('?topic=Business&name=Rome');
  await page.reload();
  await eventually(titles).toEqual([MORTGAGES]);
  await page.goBack();
  await eventually(titles).toEqual([MORTGAGES, BANK]);
  await page.getByRole('link', { name: 'Clear all' }).click();

  // By keyboard alone: the chart has a bar for the empty day too.
  await page.getByRole('button', { name: '7 Mar 2024: 1 article' }).waitFor();
  await page.getByRole('button', { name: '4 Mar 2024' }).focus();
  await page.keyboard.press('ArrowRight');
  await eventually(() => page.locator(':focus[tabindex="0"]').getAttribute('aria-label')).toMatch(
    /^5 Mar 2024: 0 articles/,
  );
  for (const key of ['ArrowRight', 'Enter']) await page.keyboard.press(key);
  await eventually(titles).toEqual([MORTGAGES]);
  expect(query()).toBe('?since=2024-03-06&until=2024-03-06');
  await page.goBack();
  await eventually(titles).toHaveLength(3);
  await page.keyboard.press('/');
  await page.keyboard.type('the central bank');
  await page.keyboard.press('Enter');
  await eventually(titles).toEqual([BANK, MORTGAGES, CUP]);
  expect(query()).toBe('?text=the+central+bank');

  await page.getByRole('link', { name: 'More like this' }).first().click();
  await eventually(titles).toEqual([MORTGAGES, CUP]);
  expect(query()).toBe('?like=1');
  expect(problems).toEqual([]);
});

test("an article's markup and links stay text, and the page fits a phone in the dark", async () => {
  const markup = '&lt;img src=x onerror=alert(1)&gt; <svg onload=alert(2)>';
  const long = 'W'.repeat(100);
  const project = await newsProject(`ALTER TABLE newsarticle ADD places text[];
    INSERT INTO newsarticle (title, content, url, source, topic, places, published_at) VALUES
    ('<marquee>News</marquee>', '${markup}', 'javascript:alert(3)', '<img src=x onerror=alert(4)>', '${long}', '{<b>${long}}', '2001-01-01'),
    ('${long}', '${long}', ' JavaScript:alert(5)', '', '', '{}', '2024-03-04')`);
  const phone = {
    viewport: { width: 360, height: 740 },
    colorScheme: 'dark',
    httpCredentials: { username: '', password: 'secret' },
  };
  const { url } = await startUi(project, ['--token-env', 'UI_TOKEN'], { UI_TOKEN: 'secret' });
  const { page, problems, titles } = await openPage(url, phone);
  await eventually(titles).toEqual([long, '<marquee>News</marquee>']);
  await page.getByRole('region', { name: 'Outlets' }).getByText('<img src=x onerror=alert(4)>').waitFor();
  await page.getByText('javascript:alert(3)').waitFor();
  await page.getByRole('button', { name: 'Filters' }).click();
  await page.getByLabel('Exact words').waitFor();
  expect(await page.locator('main :is(img, svg, marquee, script, a[href*="script:" i])').count()).toBe(0);
  expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(360);
  expect(await page.evaluate('getComputedStyle(document.body).backgroundColor')).toBe('rgb(18, 20, 25)');
  expect(problems).toEqual([]);
});

test('it says when there is nothing, shows a run as it goes and every row that failed, and says when the server has gone', async () => {
  const step = `import { existsSync } from 'node:fs';
    import { setTimeout } from 'node:timers/promises';
    let slices = 0;
    export default { writes: ['topic'], async run(rows) {
      if (slices++ > 0) while (!existsSync('go')) await setTimeout(50);
      if (rows.some(({ title }) => title === 'Bad')) throw new Error('cannot read <this>');
      return rows.map((row) => ({ ...row, topic: 'World' })); } };`;
  const database = await createNewsDatabase([]);
  const project = createLabelProject({ database, files: { 'label.js': step } });
  const ui = await startUi(project);
  const { page } = await openPage(ui.url);
  await page.getByText('There are no articles yet').waitFor();
  await page.getByRole('link', { name: 'Runs' }).click();
  await page.getByText('There has been no run yet').waitFor();

  await database.sql(
    "INSERT INTO newsarticle (title) SELECT CASE WHEN n > 32 THEN 'Bad' ELSE 'Good' END FROM generate_series(1, 39) n",
  );
  const run = project.start(['run', '--concurrency', '1']);
  await page.getByText(/3[2-8] of 39 rows/).waitFor();
  project.write('go', '');
  await run.done;
  await page.getByText('32 rows processed, 7 failed').waitFor();
  await eventually(() =>
    page.getByRole('region', { name: 'Failed rows' }).getByText('cannot read <this>').count(),
  ).toBe(7);

  await page.goto(`${ui.url}/?since=March`);
  await page.getByRole('alert').getByText('"since" must be a date').first().waitFor();
  await page.getByRole('link', { name: 'Clear all' }).click();
  await page.getByRole('link', { name: 'Show more' }).click();
  await eventually(() => page.getByRole('listitem').count()).toBe(39);
  ui.child.kill('SIGTERM');
  await ui.done;
  await page.getByRole('link', { name: 'World: 32 articles' }).click();
  await page.getByRole('alert').getByText('The server does not answer').first().waitFor();
});
