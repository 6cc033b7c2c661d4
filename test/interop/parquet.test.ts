import { expect, test } from 'vitest';
import { articles, jsonLines, parseJsonLines } from '../support/articles.ts';
import { createProject } from '../support/project.ts';
import { runScript } from './python.ts';

const WAYS_TO_WRITE = [
  {},
  { compression: 'none', use_dictionary: false },
  { compression: 'gzip', row_group_size: 1 },
  { compression: 'zstd', data_page_version: '2.0' },
  { compression: 'brotli', use_compliant_nested_type: false },
  { compression: 'lz4', store_decimal_as_integer: true },
  { flavor: 'spark', use_deprecated_int96_timestamps: true },
];

/** The table of parquet_files.py. pressrun writes a date as its midnight, a decimal as a double and a struct as JSON. */
const COLUMNS = {
  id: ['1', '9007199254740993', '-9223372036854775808'],
  text: ['Zürich’s 股市 😀', 'A "quoted"\nline', 'long '.repeat(1000)],
  large: ['a', '', null],
  section: ['sport', null, 'sport'],
  small: [-128, null, 127],
  unsigned: [0, 2 ** 32 - 1, null],
  score: [0.1, null, -1e300],
  price: [19.99, null, -0.07],
  live: [true, false, null],
  at: ['2024-02-29T01:02:03.004+00:00', null, '1969-07-20T00:00:00.000+00:00'],
  day: ['2024-02-29T00:00:00.000+00:00', null, '1969-07-20T00:00:00.000+00:00'],
  tags: [['a', 'b'], [], null],
  place: ['{"city":"Accra","rank":1}', null, '{"city":null,"rank":3}'],
  nothing: [null, null, null],
};
const ROWS = [0, 1, 2].map((row) =>
  Object.fromEntries(Object.entries(COLUMNS).map(([name, values]) => [name, values[row]])),
);

test.each(['none', 'gzip'])(
  "pyarrow's files come back to it with every value (compression: %s)",
  async (compression) => {
    const dest = { path: 'out', format: 'parquet', compression, partitions: 2 };
    const project = createProject({ config: { jobs: { copy: { source: { path: '*.parquet' }, steps: [], dest } } } });
    const files = WAYS_TO_WRITE.map((options, index) => [project.path(`${index}.parquet`), options]);
    await runScript('parquet_files.py', { write: Object.fromEntries(files) });

    const run = await project.pressrun(['run']);

    expect(run.code, run.stderr).toBe(0);
    const { rows, types } = await runScript('parquet_files.py', { read: project.path('out') });
    expect(rows).toEqual(WAYS_TO_WRITE.flatMap(() => ROWS));
    expect(types).toMatchObject({ id: 'int64', text: 'string', live: 'bool', at: 'timestamp[ms, tz=UTC]' });
  },
);

test('pyarrow reads embeddings as lists of float32, with the values that JSON Lines gets', async () => {
  const job = (format) => ({ source: { path: 'in.jsonl' }, steps: ['embedding'], dest: { path: format, format } });
  const project = createProject({
    files: { 'in.jsonl': jsonLines(articles(3)) },
    config: { jobs: { parquet: job('parquet'), jsonl: job('jsonl') } },
  });

  const run = await project.pressrun(['run']);

  expect(run.code, run.stderr).toBe(0);
  const { rows, types } = await runScript('parquet_files.py', { read: project.path('parquet') });
  const written = parseJsonLines(project.read('jsonl/part-00000.jsonl'));
  expect(types.embedding).toBe('list<element: float>');
  expect(rows.map(({ embedding }) => embedding)).toEqual(written.map(({ embedding }) => embedding.map(Math.fround)));
  expect(rows.map(({ embedding }) => embedding.length)).toEqual([384, 384, 384]);
});
