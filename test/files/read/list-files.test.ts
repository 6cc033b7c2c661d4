import { symlinkSync } from 'node:fs';
import { PutObjectCommand } from '@aws-sdk/client-s3';
import { parquetWriteBuffer } from 'hyparquet-writer';
import pMap from 'p-map';
import { expect, it, vi } from 'vitest';
import { rootOf } from '../../../functions/files/read/file-system.ts';
import { listFiles } from '../../../functions/files/read/list-files.ts';
import { createProject } from '../../support/project.ts';
import { startS3 } from '../../support/s3-server.ts';
import { workbookOf, zipOf } from './packing.ts';
import { recordsAt } from './reading.ts';

const NAMES = [
  'in/b.csv',
  'in/a.csv',
  'in/c.txt',
  'in/2024/a.csv',
  'in/_SUCCESS',
  'in/.a.csv.crc',
  'in/_temporary/a.csv',
  'in-too/a.csv',
  'copy [2] (old)/a (1).csv',
];
const CASES = [
  [['in'], ['2024/a.csv', 'a.csv', 'b.csv', 'c.txt']],
  [['in/*.csv'], ['a.csv', 'b.csv']],
  [['in/**/a.*'], ['2024/a.csv', 'a.csv']],
  [['in/20*'], ['2024/a.csv']],
  [['in/{b,c}.*'], ['b.csv', 'c.txt']],
  [['in/[ab].csv'], ['a.csv', 'b.csv']],
  [['in/_SUCCESS'], ['_SUCCESS']],
  [['copy [2] (old)/a (1).csv'], ['a (1).csv']],
  [['copy [2] (old)/* (1).csv'], ['a (1).csv']],
  [
    ['in/b.csv', 'in/*.csv'],
    ['b.csv', 'a.csv'],
  ],
  [
    ['in/a.csv', 'in-too'],
    ['in/a.csv', 'in-too/a.csv'],
  ],
];

const namesAt = async (root, paths) =>
  (await listFiles(paths.map((path) => `${root}/${path}`))).map(({ name }) => name);
const createFolder = () => createProject({ files: Object.fromEntries(NAMES.map((name) => [name, 'x'])) });

it.each(CASES)('lists %j as %j', async (paths, names) => {
  expect(await namesAt(createFolder().folder, paths)).toEqual(names);
});

it('follows links, but not in circles', async () => {
  const { folder, path } = createFolder();
  symlinkSync(path('in-too'), path('in-too/again'));
  symlinkSync(path('in/b.csv'), path('in-too/b.csv'));
  expect(await namesAt(folder, ['in-too'])).toEqual(['a.csv', 'b.csv']);
});

it.each(['gone.csv', 'in/*.json', 'in/a.csv/b'])('refuses %s, which names no file', async (path) => {
  await expect(namesAt(createFolder().folder, [path])).rejects.toMatchObject({ name: 'InputError' });
});

it('makes columns of the key=value folders below the one that is named', async () => {
  const files = {
    'in/Lang=en/_at=10%3A30 100%/a.jsonl': '{"title":"One"}\n{"title":"Two","lang":"en-GB"}',
    'in/Lang=__HIVE_DEFAULT_PARTITION__/_at=01/a=b.csv': 'title\nThree',
  };
  const { path } = createProject({ files });
  const rowsAt = async (name) => (await recordsAt(path(name), { wanted: ['lang'] })).map(({ row }) => row);
  expect(await rowsAt('in')).toEqual([
    { title: 'Three', lang: null, _at: '01' },
    { title: 'One', lang: 'en', _at: '10:30 100%' },
    { title: 'Two', lang: 'en-GB', _at: '10:30 100%' },
  ]);
  expect((await rowsAt('in/Lang=e*'))[0].lang).toBe('en');
  expect((await rowsAt('in/Lang=en'))[0]).toEqual({ title: 'One', _at: '10:30 100%' });
});

it.each([
  ['Delta Lake', '_delta_log/00000000000000000000.json'],
  ['Hudi', '.hoodie/hoodie.properties'],
  ['Iceberg', 'metadata/00000-1a2b.metadata.json'],
])('refuses a %s table, however its files are reached', async (kind, log) => {
  const parts = ['lake/t/data/day=1/a.parquet', 'lake/t/data/day=1/b.parquet'];
  const names = [`lake/t/${log}`, ...parts, 'lake/notes.csv'];
  const { folder } = createProject({ files: Object.fromEntries(names.map((name) => [name, 'x'])) });
  for (const paths of [['lake'], ['lake/t'], ['lake/**/*.parquet'], ['lake/t/data/day=1'], ['lake/t/da*'], parts]) {
    await expect(namesAt(folder, paths)).rejects.toThrow(new RegExp(`lake/t/ is an? ${kind} table`));
  }
  expect(await namesAt(folder, ['lake/*.csv'])).toEqual(['notes.csv']);
  expect(await namesAt(folder, [parts[0]])).toEqual(['a.parquet']);
});

it('gives the part of a pattern before any glob character', () => {
  expect(['s3://b/raw/a-*.csv', 's3://b/{x,y}/', 's3://b/raw'].map(rootOf)).toEqual([
    's3://b/raw/a-',
    's3://b/',
    's3://b/raw',
  ]);
});

// One test, as a process keeps its one S3 client.
it('lists and reads S3 as it does a folder, past 1,000 keys, and tells lasting failures from passing ones', async () => {
  const { client, env, stop } = await startS3('news');
  vi.stubEnv('AWS_ENDPOINT_URL_S3', env.AWS_ENDPOINT_URL_S3);
  const put = (Key, Body = 'title\nOne\n') => client.send(new PutObjectCommand({ Bucket: 'news', Key, Body }));
  const many = Array.from({ length: 1001 }, (_, index) => `many/${index}.csv`);
  await pMap([...NAMES, ...many], (key) => put(key), { concurrency: 8 });
  await put('a.parquet', Buffer.from(parquetWriteBuffer({ columnData: [{ name: 'title', data: ['Two'] }] })));

  for (const [paths, names] of CASES) expect(await namesAt('s3://news', paths)).toEqual(names);
  expect(await listFiles(['s3://news/many/'])).toHaveLength(1001);
  expect(await recordsAt('s3://news/in/a.csv')).toEqual([{ line: 2, row: { title: 'One' } }]);
  expect(await recordsAt('s3://news/*.parquet')).toEqual([{ line: 1, row: { title: 'Two' } }]);
  await put('a.zip', zipOf({ 'a.txt': 'One', 'b.xlsx': workbookOf({ News: [['text'], ['Two']] }) }));
  expect((await recordsAt('s3://news/a.zip')).map(({ row }) => row.text)).toEqual(['One', 'Two']);
  await pMap(['t/_delta_log/0.json', 't/day=1/a.parquet'], (key) => put(key));
  for (const path of ['t', 't/day=1']) await expect(namesAt('s3://news', [path])).rejects.toThrow('Delta Lake');
  await expect(listFiles(['s3://gone/a.csv'])).rejects.toMatchObject({ name: 'InputError' });
  await stop();
  await expect(listFiles(['s3://news/in'])).rejects.toMatchObject({ name: 'StoreError' });
});
