import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import ts from 'typescript';
import { describe, expect, it } from 'vitest';
import { packagePath } from '../../installation/paths.ts';

/** A folder imports only from the layers below its own. CONTRIBUTING.md says what each is for. */
const LAYERS = [
  ['.', 'bench', 'scripts', 'examples'],
  ['cli'],
  ['runtime', 'infra'],
  ['project'],
  ['models'],
  ['installation'],
  ['functions/handlers'],
  ['functions/machine', 'functions/executor', 'functions/admin'],
  ['functions/postgres', 'functions/files'],
  ['functions/run'],
  ['functions/steps'],
  ['functions/backends'],
  ['functions/inference', 'functions/history'],
  ['functions/store'],
  ['functions/job'],
  ['functions'],
];

const NOT_SOURCE = /^(\.|node_modules$|dist$|cdk\.out$|test$|vitest\.config\.ts$)/;

const sources = readdirSync(packagePath(), { withFileTypes: true })
  .filter(({ name }) => !NOT_SOURCE.test(name))
  .flatMap((entry) =>
    entry.isDirectory()
      ? readdirSync(packagePath(entry.name), { recursive: true }).map((path) => join(entry.name, path))
      : entry.name,
  )
  .filter((path) => /\.tsx?$/.test(path))
  .map((path) => ({ path, text: readFileSync(packagePath(path), 'utf8') }));

const folderOf = (path) => /^(functions\/[^/]+|[^/]+)(?=\/)/.exec(path)?.[0] ?? '.';
const layerOf = (path) => LAYERS.findIndex((layer) => layer.includes(folderOf(path)));

/** The files of the source that each file imports: statically, dynamically, or only for their types. */
const imports = new Map(
  sources.map(({ path, text }) => [
    path,
    ts
      .preProcessFile(text)
      .importedFiles.filter(({ fileName }) => /^\..*\.tsx?$/.test(fileName))
      .map(({ fileName }) => join(dirname(path), fileName)),
  ]),
);

/** The cycles that a depth-first search finds, which is at least one in every group of files that has any. */
function cyclesIn(graph) {
  const [cycles, seen] = [[], new Set()];
  function visit(node, trail) {
    if (trail.includes(node)) cycles.push([...trail.slice(trail.indexOf(node)), node].join(' > '));
    if (seen.has(node)) return;
    seen.add(node);
    for (const next of graph.get(node) ?? []) visit(next, [...trail, node]);
  }
  for (const node of graph.keys()) visit(node, []);
  return cycles;
}

/** The names that a pattern's group finds in more than one file, each with its files. */
function repeatedNames(pattern, files = sources) {
  const places = new Map();
  for (const { path, text } of files) {
    for (const [, name] of text.matchAll(pattern)) places.set(name, new Set(places.get(name)).add(path));
  }
  return [...places].filter(([, paths]) => paths.size > 1).map(([name, paths]) => `${name}: ${[...paths].join(', ')}`);
}

describe('the source', () => {
  it('has every folder in a layer, and no layer for a folder that is gone', () => {
    expect(new Set(sources.map(({ path }) => folderOf(path)))).toEqual(new Set(LAYERS.flat()));
  });

  it('imports in one direction', () => {
    const upwards = [...imports].flatMap(([path, targets]) =>
      targets
        // Benchmarks start the same servers as the tests.
        .filter((target) => !(folderOf(path) === 'bench' && target.startsWith('test/support/')))
        .filter((target) => folderOf(target) !== folderOf(path) && layerOf(target) <= layerOf(path))
        .map((target) => `${path} imports ${target}`),
    );
    expect(upwards).toEqual([]);
  });

  it('has no files that import each other in a circle', () => {
    expect(cyclesIn(imports)).toEqual([]);
    expect(cyclesIn(new Map(Object.entries({ a: ['b'], b: ['c'], c: ['b'] })))).toEqual(['b > c > b']);
  });

  it('gives no two types one name', () => {
    expect(repeatedNames(/^(?:export )?(?:interface|type|class) (\w+)/gm)).toEqual([]);
  });

  it('gives no two exports one name', () => {
    // A stack finds its handlers by name, so those names are fixed.
    const modules = sources.filter(({ path }) => folderOf(path) !== 'functions/handlers');
    expect(repeatedNames(/^export (?:async )?(?:function\*?|const|let|class) (\w+)/gm, modules)).toEqual([]);
  });

  it("imports hyparquet's internals in one file", () => {
    expect(sources.filter(({ text }) => /'hyparquet(-writer)?\/src\//.test(text))).toHaveLength(1);
  });
});
