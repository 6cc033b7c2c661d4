import { symlinkSync } from 'node:fs';
import { PutObjectCommand } from '@aws-sdk/client-s3';
import { parquetWriteBuffer } from 'hyparquet-writer';
import pMap from 'p-map';
import { expect, it, vi } from 'vitest';
import { listFiles, rootOf } from '../../../functions/files/read/list-files.ts';
import { createProject } from '../../support/project.ts';
import { startS3 } from '../../support/s3-server.ts';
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
  await expect(listFiles(['s3://gone/a.csv'])).rejects.toMatchObject({ name: 'InputError' });
  await stop();
  await expect(listFiles(['s3://news/in'])).rejects.toMatchObject({ name: 'StoreError' });
});
