import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { parquetMetadata } from 'hyparquet';
import { ByteWriter, ParquetWriter, parquetWriteBuffer } from 'hyparquet-writer';
import { describe, expect, it } from 'vitest';
import { valueReader } from '../../functions/files/parquet/read-value.ts';
import { valueStorer } from '../../functions/files/parquet/store-value.ts';
import { leaf, logicalOf } from '../../functions/files/parquet/types.ts';
import { readParquet } from '../../functions/files/read/parquet.ts';
import { parseJsonLines } from '../support/articles.ts';
import { createFileJob } from '../support/file-job.ts';
import { seeded } from '../support/properties.ts';

/** Written by pyarrow: `awkward` in test/interop/python/parquet_files.py has its values. */
const AWKWARD = readFileSync(new URL('awkward.parquet', import.meta.url));
const STEPS = {
  'copy.js': 'export default { run: (rows) => rows.map((row) => ({ ...row })).reverse() };',
  'see.js': `export default { run: (rows) => rows.map(({ id, at, price, clock, image, raw, place }) => ({
    id, seen: [at.getTime(), price.toFixed(1), clock / 1e6, image.length, typeof raw?.n, place?.seen[0].getTime()].join(' '),
  })) };`,
  'change.js': `export default { run: (rows) => rows.map((row) => ({
    ...row, at: new Date(row.at.getTime() + 1), price: 1.25, nothing: 70000, tags: [1],
  })) };`,
};

async function output(format, settings = {}, files = { 'in/a.parquet': AWKWARD }) {
  const job = createFileJob(
    { source: { path: 'in/' }, dest: { path: 'out', format }, ...settings },
    { ...files, ...STEPS },
  );
  expect(await job.run()).toMatchObject({ failed: 0, halt: undefined });
  return readFileSync(job.path(`out/part-00000.${format}`));
}

async function recordsOf(bytes, onRead = (_) => {}) {
  async function* ranged(_, { start, end }) {
    onRead(end - start);
    yield bytes.subarray(start, end);
  }
  const records = [];
  const input = { file: { name: 'a.parquet', size: bytes.length }, system: { read: ranged }, options: {} };
  for await (const some of readParquet(input)) records.push(...some);
  return records;
}

const rowsOf = async (bytes) => (await recordsOf(bytes)).map(({ row }) => row);
const leavesOf = (bytes) =>
  parquetMetadata(new Uint8Array(bytes).buffer).schema.flatMap((element) =>
    element.type ? { name: element.name, type: element.type, logical: logicalOf(element) } : [],
  );
const typesOf = (bytes) => Object.fromEntries(leavesOf(bytes).map(({ name, type }) => [name, type]));
const fileOf = (columnData, options = {}) => Buffer.from(parquetWriteBuffer({ columnData, ...options }));
const withSchema = (elements, data, options = {}) =>
  fileOf([{ name: elements[0].name, data }], { schema: [{ name: 'root', num_children: 1 }, ...elements], ...options });

describe('a column that no step changes', () => {
  it.each([[[]], [['./copy.js']], [[{ use: 'filter', empty: false }]]])(
    'keeps its type and values through %j',
    async (steps) => {
      const written = await output('parquet', { steps });
      expect(leavesOf(written)).toEqual(leavesOf(AWKWARD));
      expect(await rowsOf(written)).toEqual(await rowsOf(AWKWARD));
    },
  );

  it('keeps its type when no row is left, and when there was none', async () => {
    const emptied = await output('parquet', { steps: [{ use: 'filter', contains: 'zebra' }] });
    expect([leavesOf(emptied), await rowsOf(emptied)]).toEqual([leavesOf(AWKWARD), []]);
    expect(leavesOf(await output('parquet', {}, { 'in/a.parquet': emptied }))).toEqual(leavesOf(AWKWARD));
  });

  it('has every digit in JSON Lines', async () => {
    expect(String(await output('jsonl')).split('\n')).toEqual([
      '{"id":1,"text":"\ufeffZürich","image":"iVBOR/8A/g==","whole":2,"ratio":0.5,"unsigned":18446744073709551615,"price":19.99,' +
        '"at":"2024-02-29T01:02:03.004Z","never":"+146140482-04-24T15:36:27.904Z","day":"2024-02-29T00:00:00.000Z","clock":"01:02:03",' +
        '"key":"00000000-0000-0000-0000-000000000001","raw":{"n": 9007199254740993},"tags":["a",null],"counts":{"1":"a","2":"b"},' +
        '"place":{"seen":["1970-01-01T00:00:00.000000001Z",null]},"nothing":null}',
      '{"id":9007199254740993,"text":"two","image":"PHA+SGk8L3A+","whole":0,"ratio":null,"unsigned":null,' +
        '"price":-12345678901234567890.123456789012345678,"at":"1969-12-31T23:59:59.999999Z","never":null,"day":null,' +
        '"clock":"23:59:59.999999","key":null,"raw":null,"tags":[],"counts":null,"place":null,"nothing":null}',
      '',
    ]);
  });

  it('has every digit in CSV', async () => {
    expect(String(await output('csv'))).toContain(
      '\n9007199254740993,two,PHA+SGk8L3A+,0,Infinity,,-12345678901234567890.123456789012345678,1969-12-31T23:59:59.999999Z,,,23:59:59.999999,,,[],,,\n',
    );
  });

  it.each([
    [{ type: 'INT32' }, { type: 'INT64' }, [1, 2n], 'INT64'],
    [{ type: 'INT64' }, { type: 'FLOAT' }, [1n, 2], 'DOUBLE'],
    [{ type: 'INT32', logical_type: { type: 'NULL' } }, { type: 'FLOAT' }, [null, 2], 'FLOAT'],
    [{ type: 'BOOLEAN' }, { type: 'INT32' }, [true, 2], 'BYTE_ARRAY'],
  ])('takes a type that holds both %j and %j', async (one, other, [first, second], type) => {
    const file = (element, value) => withSchema([{ name: 'x', repetition_type: 'OPTIONAL', ...element }], [value]);
    const written = await output(
      'parquet',
      {},
      { 'in/a.parquet': file(one, first), 'in/b.parquet': file(other, second) },
    );
    expect(typesOf(written).x).toBe(type);
    expect((await rowsOf(written)).map(({ x }) => String(x))).toEqual([String(first), '2']);
  });
});

describe('steps', () => {
  it("of a user's get dates, numbers and plain objects", async () => {
    expect(parseJsonLines(String(await output('jsonl', { steps: ['./see.js'] }))).map(({ seen }) => seen)).toEqual([
      '1709168523004 20.0 3723 7 number 0',
      '-1 -12345678901234567168.0 86399.999999 9 undefined ',
    ]);
  });

  it('that change a column keep its type only if that holds the new values', async () => {
    const written = await output('parquet', { steps: ['./change.js'] });
    expect(typesOf(written)).toMatchObject({ price: 'FIXED_LEN_BYTE_ARRAY', nothing: 'INT64' });
    expect((await rowsOf(written))[1]).toMatchObject({ at: new Date(0), price: 1.25, nothing: 70_000, tags: [1] });
  });

  it.each([
    [{ column: 'at', max: '1969-12-31T23:59:59.9995Z' }, []],
    [{ column: 'at', min: '1969-12-31T23:59:59.9995Z', max: '1970-01-01' }, ['two']],
    [{ column: 'day', equals: '2024-02-29' }, ['\ufeffZürich']],
    [{ column: 'price', max: 0 }, ['two']],
    [{ column: 'clock', equals: '23:59:59.999999' }, ['two']],
    [{ column: 'image', mentions: 'Hi' }, ['two']],
  ])('filter by %j', async (filter, texts) => {
    const rows = parseJsonLines(String(await output('jsonl', { steps: [{ use: 'filter', ...filter }] })));
    expect(rows.map(({ text }) => text)).toEqual(texts);
  });

  it('add up long decimals, and count by whole timestamps', async () => {
    const settings = { source: { path: 'a.parquet' }, aggregate: { sum: { sum: 'price' }, at: { countBy: 'at' } } };
    expect((await createFileJob(settings, { 'a.parquet': AWKWARD }).run()).aggregates).toEqual({
      sum: 19.99 + Number('-12345678901234567890.123456789012345678'),
      at: { '2024-02-29T01:02:03.004Z': 1, '1969-12-31T23:59:59.999999Z': 1 },
    });
  });
});

describe('reading', () => {
  it('and storing give back any decimal and any time', () => {
    const types = fc.oneof(
      fc.nat(18).map((scale) => ({ type: 'DECIMAL', precision: 19, scale })),
      fc.record({ type: fc.constant('TIMESTAMP'), unit: fc.constantFrom('MILLIS', 'MICROS', 'NANOS') }),
    );
    const counts = fc
      .tuple(fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n), fc.nat(18))
      .map(([n, cut]) => n / 10n ** BigInt(cut));
    const property = fc.property(types, counts, (logical_type, count) => {
      const element = { type: 'INT64', logical_type };
      expect(valueStorer(leaf(element))(valueReader(element, 'both')(count))).toBe(count);
    });
    fc.assert(property, { ...seeded, numRuns: 2000 });
  });

  it('takes plain bytes for text in a file that marks no column as text', async () => {
    const old = withSchema([{ name: 'text', type: 'BYTE_ARRAY', repetition_type: 'REQUIRED' }], [Buffer.from('Café')]);
    expect(await rowsOf(old)).toEqual([{ text: 'Café' }]);
  });

  const list = { name: 'x', repetition_type: 'REQUIRED', converted_type: 'LIST', num_children: 1 };
  const number = { name: 'n', repetition_type: 'REQUIRED', type: 'INT32' };
  const repeated = (name) => ({ name, repetition_type: 'REPEATED', num_children: 1 });
  it.each([
    [
      [list, { ...number, repetition_type: 'REPEATED' }],
      [1, 2],
    ],
    [[{ ...number, name: 'x', repetition_type: 'REPEATED' }], [1, 2]],
    [
      [list, repeated('bag'), number],
      [1, 2],
    ],
    [
      [list, repeated('array'), number],
      [{ n: 1 }, { n: 2 }],
    ],
    [
      [list, repeated('x_tuple'), number],
      [{ n: 1 }, { n: 2 }],
    ],
    [
      [repeated('x'), number],
      [{ n: 1 }, { n: 2 }],
    ],
  ])('knows the older layout of lists %#', async (layout, items) => {
    // All of them have the same pages.
    const [writer, root] = [new ByteWriter(), { name: 'root', num_children: 1 }];
    const parquet = new ParquetWriter({ writer, schema: [root, list, repeated('list'), number], statistics: false });
    parquet.write({ columnData: [{ name: 'x', data: [[1, 2], []] }] });
    parquet.schema = [root, ...layout];
    parquet.finish();
    expect(await rowsOf(Buffer.from(writer.getBytes()))).toEqual([{ x: items }, { x: [] }]);
  });

  it('calls a row bad whose text is not UTF-8', async () => {
    const element = { name: 'text', type: 'BYTE_ARRAY', converted_type: 'UTF8', repetition_type: 'REQUIRED' };
    expect(await recordsOf(withSchema([element], [Uint8Array.of(0xe9), 'fine']))).toEqual([
      { line: 1, problem: 'its text is not valid UTF-8', raw: '{"text":"6Q=="}' },
      { line: 2, row: { text: 'fine' } },
    ]);
  });

  it('never holds all of a large row group', async () => {
    const data = Array.from({ length: 200 }, (_, index) => String(index).padEnd(100_000, '.'));
    const sizes = [];
    const records = await recordsOf(fileOf([{ name: 'text', data }], { codec: 'UNCOMPRESSED' }), (size) =>
      sizes.push(size),
    );
    expect(records.every(({ row }, index) => row.text === data[index]) && records.length).toBe(200);
    expect(Math.max(...sizes)).toBeLessThan(3_000_000);
  });

  it('gives rows or a clear refusal whichever byte is damaged', async () => {
    const property = fc.asyncProperty(fc.nat(AWKWARD.length - 1), fc.nat(255), async (at, byte) => {
      const damaged = Buffer.from(AWKWARD).fill(byte, at, at + 1);
      expect(
        await recordsOf(damaged).then(
          () => 'rows',
          ({ name }) => name,
        ),
      ).toMatch(/^(rows|InputError)$/);
    });
    await fc.assert(property, { ...seeded, numRuns: 200 });
  });
});
