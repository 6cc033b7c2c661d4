import {
  DeleteObjectsCommand,
  GetObjectCommand,
  NoSuchKey,
  PutObjectCommand,
  paginateListObjectsV2,
} from '@aws-sdk/client-s3';
import { s3Client } from './s3-client.ts';
import { parseS3Url } from './s3-url.ts';
import type { Store } from './store.ts';
import { attempt } from './store-failure.ts';

const MAX_KEYS_PER_DELETE = 1000;

/** A store under an S3 prefix. `get` needs `s3:ListBucket` too: without it S3 calls a missing key forbidden. */
export function s3Store(url: string): Store {
  const { bucket: Bucket, key: root } = parseS3Url(url);
  const prefix = root === '' || root.endsWith('/') ? root : `${root}/`;
  const place = (key: string) => `s3://${Bucket}/${prefix}${key}`;
  const client = s3Client();

  const store: Store = {
    get: (key) =>
      attempt('read', place(key), async () => {
        try {
          const { Body } = await client.send(new GetObjectCommand({ Bucket, Key: prefix + key }));
          return Buffer.from((await Body?.transformToByteArray()) ?? []);
        } catch (error) {
          if (error instanceof NoSuchKey) return undefined;
          throw error;
        }
      }),
    put: (key, Body) =>
      attempt('write', place(key), async () => {
        await client.send(new PutObjectCommand({ Bucket, Key: prefix + key, Body }));
      }),
    list: (folder) =>
      attempt('list', place(folder), async () => {
        const keys: string[] = [];
        for await (const page of paginateListObjectsV2({ client }, { Bucket, Prefix: prefix + folder })) {
          for (const { Key } of page.Contents ?? []) if (Key) keys.push(Key.slice(prefix.length));
        }
        return keys.sort();
      }),
    delete: (keys) =>
      attempt('delete from', place(''), async () => {
        for (let start = 0; start < keys.length; start += MAX_KEYS_PER_DELETE) {
          const Objects = keys.slice(start, start + MAX_KEYS_PER_DELETE).map((key) => ({ Key: prefix + key }));
          const { Errors } = await client.send(new DeleteObjectsCommand({ Bucket, Delete: { Objects, Quiet: true } }));
          if (Errors?.[0]) throw new Error(`${Errors[0].Key}: ${Errors[0].Message}`);
        }
      }),
    clear: async (folder) => store.delete(await store.list(folder)),
  };
  return store;
}
