import { cpSync, readdirSync, readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { PutObjectCommand } from '@aws-sdk/client-s3';
import { describe, expect, it } from 'vitest';
import { packagePath } from '../../installation/paths.ts';
import { parseJsonLines } from '../support/articles.ts';
import { createProject } from '../support/project.ts';
import { startS3 } from '../support/s3-server.ts';

async function runExample(name, env?) {
  const project = createProject({ env });
  cpSync(packagePath('examples', name), project.folder, { recursive: true });
  const { code, stderr, json } = await project.pressrun(['run', '--json']);
  expect(code, stderr).toBe(0);
  return { ...project, summary: json };
}

describe('the example', () => {
  it("vowels counts with a user's step, and starts no database", async () => {
    const { summary, read, path } = await runExample('vowels');
    const vowels = (read('poems/dawn.txt') + read('poems/erratum.txt')).match(/[aeiou]/gi).length;
    expect(summary).toMatchObject({ status: 'succeeded', processed: 6, aggregates: { lines: 6, vowels } });
    expect(readdirSync(path('.pressrun'), { recursive: true }).join()).not.toContain('PG_VERSION');
  });

  it('mentions counts the rows of a CSV on S3 that have a whole word', async () => {
    const { client, env } = await startS3('my-bucket');
    const Body = readFileSync(packagePath('examples/mentions/headlines.csv'));
    await client.send(new PutObjectCommand({ Bucket: 'my-bucket', Key: 'headlines.csv', Body }));
    const { summary } = await runExample('mentions', env);
    expect(summary.aggregates).toEqual({ mentions: 3, byDesk: { weather: 2, sport: 1 } });
  });

  it('reviews scores a semicolon CSV into a CSV', async () => {
    const { summary, read } = await runExample('reviews');
    const [header, kettle, toaster] = read('out/part-00000.csv').split('\n');
    expect(header).toBe('id,product,price,review,sentiment,sentiment_score');
    expect(kettle).toMatch(/^1,Kettle,"24,90",".+",positive,[\d.]+$/);
    expect(toaster).toMatch(/^2,Toaster,"31,50","Terrible; .+",negative,[\d.]+$/);
    expect(summary.labels.sentiment).toEqual(summary.aggregates.bySentiment);
    expect(summary.examples[0]).toMatchObject({ key: '1', values: { sentiment: 'positive' } });
  });

  it('corpus splits compressed JSON Lines, keeps the English and writes two parts', async () => {
    const { summary, path } = await runExample('corpus');
    const parts = [0, 1].map((part) =>
      parseJsonLines(gunzipSync(readFileSync(path(`out/part-0000${part}.jsonl.gz`))).toString()),
    );
    expect(parts.map((rows) => rows.map(({ id }) => id))).toEqual([
      ['bridge-1', 'bridge-2'],
      ['library-1', 'library-3'],
    ]);
    expect(parts[1][1]).toMatchObject({ part: 3, language: 'en', body: expect.stringContaining('eight & leave') });
    expect(summary).toMatchObject({ processed: 2, skipped: 1, aggregates: { passages: 4 } });
  });
});
