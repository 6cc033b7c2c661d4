import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { packagePath } from '../../installation/paths.ts';

const NOT_OURS = /^(\..*|node_modules|dist|cdk\.out)$/;

function filesIn(folder) {
  return readdirSync(packagePath(folder), { withFileTypes: true })
    .filter(({ name }) => !NOT_OURS.test(name))
    .flatMap((entry) => (entry.isDirectory() ? filesIn(join(folder, entry.name)) : join(folder, entry.name)));
}

const files = filesIn('');
const read = (path) => readFileSync(packagePath(path), 'utf8');
const proseOf = (path) => read(path).replace(/^ *```.*?^ *```/gms, '');

/** GitHub's anchor for a heading. */
const anchorOf = (heading) =>
  heading
    .toLowerCase()
    .replace(/[^\p{L}\p{N} _-]/gu, '')
    .replaceAll(' ', '-');

function resolves(path, anchor) {
  if (!existsSync(packagePath(path))) return false;
  return !anchor || [...proseOf(path).matchAll(/^#+ (.+)$/gm)].some(([, heading]) => anchorOf(heading) === anchor);
}

test('every relative link in the Markdown leads to a file, and to a heading of it', () => {
  const links = files
    .filter((path) => path.endsWith('.md'))
    .flatMap((from) =>
      [...proseOf(from).matchAll(/\]\((?!\w+:)([^)#]*)(?:#([^)]+))?\)/g)].map(([, path, anchor]) => ({
        from,
        path: path ? join(dirname(from), path) : from,
        anchor,
      })),
    );
  expect(links).toContainEqual({ from: 'README.md', path: 'docs/tables.md', anchor: 'the-promises' });
  expect(resolves('docs/tables.md', 'no-such-heading')).toBe(false);
  expect(links.filter(({ path, anchor }) => !resolves(path, anchor))).toEqual([]);
});

test('every page that the source names exists', () => {
  const mentions = files
    .filter((path) => /\.(tsx?|mjs|py|yaml|sql|xml)$/.test(path))
    .flatMap((from) =>
      [...read(from).matchAll(/\b(docs\/[\w/-]+\.md)(?:#([\w-]+))?/g)].map(([, path, anchor]) => ({
        from,
        path,
        anchor,
      })),
    );
  expect(mentions).toContainEqual({ from: 'infra/monitoring.ts', path: 'docs/runbook.md' });
  expect(mentions.filter(({ path, anchor }) => !resolves(path, anchor))).toEqual([]);
});
