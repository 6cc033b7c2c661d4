import { CopyObjectCommand, ListObjectsV2Command, paginateListObjectsV2, S3ServiceException } from '@aws-sdk/client-s3';
import { Upload } from '@aws-sdk/lib-storage';
import { ConfigError, reasonOf } from '../../errors.ts';
import { s3Client } from '../../store/s3-client.ts';
import { s3Store } from '../../store/s3-store.ts';
import { parseS3Url } from '../../store/s3-url.ts';
import { attempt } from '../../store/store-failure.ts';
import type { DestFolder } from './dest-folder.ts';

/** The largest object that S3 copies in one request. */
const MAX_PART_BYTES = 5 * 1024 ** 3;

const statusOf = (error: unknown) => (error instanceof S3ServiceException ? error.$metadata.httpStatusCode : undefined);

export function s3Folder(url: string): DestFolder {
  const root = url.replace(/\/?$/, '/');
  const { bucket: Bucket, key: prefix } = parseS3Url(root);
  const client = s3Client();
  const store = s3Store(root);

  return {
    resolve: async (location) => location,
    check: async () => {
      try {
        await client.send(new ListObjectsV2Command({ Bucket, Prefix: prefix, MaxKeys: 1 }));
      } catch (cause) {
        // Any other failure may pass, and the listing that comes next reports it so that it is retried.
        if (![403, 404].includes(statusOf(cause) ?? 0)) return;
        throw new ConfigError(`Cannot write to ${root}: ${reasonOf(cause)}`, { cause });
      }
    },
    list: (folder) =>
      attempt('list', root + folder, async () => {
        const Prefix = prefix + folder;
        const keys: (string | undefined)[] = [];
        for await (const page of paginateListObjectsV2({ client }, { Bucket, Prefix, Delimiter: '/' })) {
          keys.push(
            ...(page.Contents ?? []).map(({ Key }) => Key),
            ...(page.CommonPrefixes ?? []).map((entry) => entry.Prefix),
          );
        }
        return keys.flatMap((key) => key?.slice(Prefix.length) || []);
      }),
    async write(name, Body) {
      let bytes = 0;
      const upload = new Upload({ client, params: { Bucket, Key: prefix + name, Body } });
      upload.on('httpUploadProgress', ({ loaded = 0 }) => {
        bytes = loaded;
      });
      await attempt('write', root + name, () => upload.done());
      if (bytes > MAX_PART_BYTES) throw new ConfigError(`A part in ${root} would be over 5 GB. Raise dest.partitions.`);
    },
    async move(from, to) {
      const CopySource = `${Bucket}/${prefix}${from}`.split('/').map(encodeURIComponent).join('/');
      await attempt('write', root + to, () =>
        client.send(new CopyObjectCommand({ Bucket, Key: prefix + to, CopySource })).catch((error: unknown) => {
          if (statusOf(error) !== 404) throw error;
        }),
      );
      await store.delete([from]);
    },
    remove: store.delete,
    clear: store.clear,
  };
}
