import { Readable } from 'node:stream';
import { GetObjectCommand, ListObjectsV2Command, paginateListObjectsV2, S3ServiceException } from '@aws-sdk/client-s3';
import { InputError, reasonOf, StoreError } from '../../errors.ts';
import { s3Client } from '../../store/s3-client.ts';
import { parseS3Url } from '../../store/s3-url.ts';
import type { FileSystem } from './file-system.ts';
import { isHidden } from './pattern.ts';

export const s3Files: FileSystem = {
  async sizeOf(url) {
    const { bucket: Bucket, key } = parseS3Url(url);
    if (key === '' || key.endsWith('/')) return undefined;
    try {
      // A HEAD would not do: under a grant for one prefix, it answers 403 for a key that is merely missing.
      const { Contents } = await s3Client().send(new ListObjectsV2Command({ Bucket, Prefix: key, MaxKeys: 1 }));
      return Contents?.find(({ Key }) => Key === key)?.Size;
    } catch (error) {
      throw failure(url, error);
    }
  },

  async list(prefix) {
    const { bucket: Bucket, key: Prefix } = parseS3Url(prefix);
    const found = [];
    try {
      for await (const { Contents = [] } of paginateListObjectsV2({ client: s3Client() }, { Bucket, Prefix })) {
        found.push(...Contents.map(({ Key, Size = 0 }) => ({ location: `s3://${Bucket}/${Key}`, size: Size })));
      }
    } catch (error) {
      throw failure(prefix, error);
    }
    // The console and Hadoop mark folders with empty objects.
    return found.filter(({ location }) => !isHidden(location, prefix) && !/(?:\/|_\$folder\$)$/.test(location));
  },

  async *read(url, range) {
    const { bucket: Bucket, key: Key } = parseS3Url(url);
    const Range = range && `bytes=${range.start}-${range.end - 1}`;
    try {
      const { Body } = await s3Client().send(new GetObjectCommand({ Bucket, Key, Range }));
      if (!(Body instanceof Readable)) throw new Error('the reply has no body');
      yield* Body;
    } catch (error) {
      throw failure(url, error);
    }
  },
};

function failure(url: string, cause: unknown): Error {
  const status = cause instanceof S3ServiceException ? cause.$metadata.httpStatusCode : undefined;
  const lasting =
    status === 403 || status === 404 || (cause instanceof Error && cause.name === 'CredentialsProviderError');
  return new (lasting ? InputError : StoreError)(`Could not read ${url}: ${reasonOf(cause)}`, { cause });
}
