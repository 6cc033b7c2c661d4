import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { NoSuchKey, paginateListObjectsV2, S3, S3ServiceException } from '@aws-sdk/client-s3';
import { Upload } from '@aws-sdk/lib-storage';
import { ConfigError, namedError } from '../errors.ts';
import { parseS3Url } from './s3-url.ts';
import type { Storage } from './storage.ts';

const MAX_KEYS_PER_DELETE = 1000;
/** The largest object that S3 copies in one request. */
const MAX_MOVED_BYTES = 5 * 1024 ** 3;

/** The errors that will come again although their status is neither 401, 403 nor 404. */
const LASTING =
  /^(?:CredentialsProviderError|AccessDenied|ExpiredToken|InvalidToken|InvalidBucketName|AuthorizationHeaderMalformed|PermanentRedirect|KMS\.(?:Disabled|NotFound|KMSInvalidState)Exception)$/;

let made: Promise<S3> | undefined;

/** The process's one client, set up from the standard AWS environment. */
const s3 = () => (made ??= makeClient());

async function makeClient(): Promise<S3> {
  const hasEndpoint = Boolean(process.env.AWS_ENDPOINT_URL_S3 || process.env.AWS_ENDPOINT_URL);
  const options = {
    // An S3-compatible server seldom has a host name for each bucket.
    forcePathStyle: hasEndpoint,
    followRegionRedirects: true,
    requestHandler: { connectionTimeout: 10_000, socketTimeout: 120_000 },
  };
  const client = new S3(options);
  if (await client.config.region().catch(() => undefined)) return client;
  // Such a server seldom has regions either, and then expects this name in a signature.
  if (hasEndpoint) return new S3({ ...options, region: 'us-east-1' });
  throw new ConfigError('S3 needs a region, and none is set. Set AWS_REGION, or a region in your AWS profile.');
}

export const s3Storage: Storage = {
  sizeOf: async (url) => (await objectAt(url))?.Size,
  versionOf: (url) => objectAt(url).then((object) => object && `${object.Size}:${object.ETag}`),
  list: async (prefix, skips) => (await entries(prefix)).filter(({ location }) => !skips?.(location)),
  names: async (folder) =>
    (await entries(folder, '/')).flatMap(({ location }) => location.slice(folder.length).replace(/\/$/, '') || []),
  async *read(url, range) {
    const { Body } = await (await s3()).getObject({
      ...addressOf(url),
      Range: range && `bytes=${range.start}-${range.end - 1}`,
    });
    if (!(Body instanceof Readable)) throw new Error('the reply has no body');
    yield* Body;
  },
  // This needs `s3:ListBucket` too: without it S3 calls a missing key forbidden.
  get: (url) => buffer(s3Storage.read(url)).catch(unlessMissing),
  async put(url, Body) {
    // The SDK takes an empty string for a stream, and warns of it.
    if (!(Body instanceof Readable))
      return void (await (await s3()).putObject({ ...addressOf(url), Body: Body || Buffer.alloc(0) }));
    let bytes = 0;
    const upload = new Upload({ client: await s3(), params: { ...addressOf(url), Body } });
    upload.on('httpUploadProgress', ({ loaded = 0 }) => {
      bytes = loaded;
    });
    await upload.done();
    if (bytes > MAX_MOVED_BYTES) throw new ConfigError(`${url} would be over 5 GB. Raise dest.partitions.`);
  },
  async move(from, to) {
    const CopySource = from.slice('s3://'.length).split('/').map(encodeURIComponent).join('/');
    const copy = async (more = {}) => (await s3()).copyObject({ ...addressOf(to), CopySource, ...more });
    await copy()
      .catch((error: unknown) => {
        // Copying tags takes two more permissions, and a malware scanner may have tagged the object. So leave them behind.
        // That is not asked for at first, because some S3-compatible servers refuse the header.
        if (statusOf(error) !== 403) throw error;
        return copy({ TaggingDirective: 'REPLACE' }).catch((again: unknown) => {
          throw statusOf(again) === 501 ? error : again;
        });
      })
      .catch((error: unknown) => {
        if (statusOf(error) !== 404) throw error;
      });
    await s3Storage.delete([from]);
  },
  async delete(urls) {
    for (let start = 0; start < urls.length; start += MAX_KEYS_PER_DELETE) {
      const some = urls.slice(start, start + MAX_KEYS_PER_DELETE).map(addressOf);
      const Delete = { Objects: some.map(({ Key }) => ({ Key })), Quiet: true };
      const { Errors } = await (await s3()).deleteObjects({ Bucket: some[0]?.Bucket, Delete });
      if (Errors?.[0]) throw namedError(Errors[0].Code ?? 'Error', `${Errors[0].Key}: ${Errors[0].Message}`);
    }
  },
  clear: async (folder) => s3Storage.delete((await entries(folder)).map(({ location }) => location)),
  async abortUploads(prefix, isAbandoned) {
    const [client, { Bucket, Key: Prefix }] = [await s3(), addressOf(prefix)];
    try {
      // One page has a thousand, and a run has no more executors than that.
      const { Uploads = [] } = await client.listMultipartUploads({ Bucket, Prefix });
      for (const { Key, UploadId } of Uploads) {
        if (!(await isAbandoned(`s3://${Bucket}/${Key}`))) continue;
        await client.abortMultipartUpload({ Bucket, Key, UploadId }).catch((error: unknown) => {
          if (statusOf(error) !== 404) throw error;
        });
      }
    } catch (error) {
      // A key that may only read and write, or a server without these calls, leaves them to a lifecycle rule.
      if (![403, 405, 501].includes(statusOf(error) ?? 0)) throw error;
    }
  },
  isLasting: (error) =>
    [401, 403, 404].includes(statusOf(error) ?? 0) || (error instanceof Error && LASTING.test(error.name)),
};

/** Throws as writing an object would, but writes none: it begins an upload and gives that up. */
export async function askToWrite(url: string): Promise<void> {
  const client = await s3();
  const { UploadId } = await client.createMultipartUpload(addressOf(url));
  // Aborting is a permission of its own, which a run can do without. An upload with no parts costs nothing.
  await client.abortMultipartUpload({ ...addressOf(url), UploadId }).catch(() => {});
}

async function objectAt(url: string) {
  const { Bucket, Key } = addressOf(url);
  if (Key === '' || Key.endsWith('/')) return undefined;
  // A HEAD would not do: under a grant for one prefix, it answers 403 for a key that is merely missing.
  const { Contents } = await (await s3()).listObjectsV2({ Bucket, Prefix: Key, MaxKeys: 1 });
  return Contents?.find((object) => object.Key === Key);
}

/** The objects under a prefix. With a delimiter, each subfolder stands for all that it holds. */
async function entries(prefix: string, Delimiter?: string) {
  const { Bucket, Key: Prefix } = addressOf(prefix);
  const found = [];
  for await (const page of paginateListObjectsV2({ client: await s3() }, { Bucket, Prefix, Delimiter })) {
    const folders = page.CommonPrefixes?.map(({ Prefix: Key }) => ({ Key, Size: 0, LastModified: undefined }));
    for (const { Key, Size = 0, LastModified } of [...(page.Contents ?? []), ...(folders ?? [])]) {
      found.push({ location: `s3://${Bucket}/${Key}`, size: Size, modified: LastModified?.getTime() ?? 0 });
    }
  }
  return found;
}

function addressOf(url: string) {
  const { bucket, key } = parseS3Url(url);
  return { Bucket: bucket, Key: key };
}

const statusOf = (error: unknown) => (error instanceof S3ServiceException ? error.$metadata.httpStatusCode : undefined);

function unlessMissing(error: unknown): undefined {
  if (!(error instanceof NoSuchKey)) throw error;
  return undefined;
}
