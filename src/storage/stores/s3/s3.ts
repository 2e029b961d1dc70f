import type { Readable } from 'node:stream';
import type * as S3 from '@aws-sdk/client-s3';
import type * as Uploads from '@aws-sdk/lib-storage';
import { requireDependency } from '../../../support/installation.js';
import { GIB } from '../../../support/numbers.js';
import { PART_BYTES, type ObjectStore, type Place } from '../object-store.js';
import type { FileStatus } from '../../storage.js';

/** S3 copies no larger object in one call. */
const MAX_COPY_BYTES = 5 * GIB;
const SILENCE_MS = 60_000;
/** Set only while the client is made. */
const VERSION_WARNING_SWITCH = 'AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED';

const named = ({ bucket, key }: Place) => ({ Bucket: bucket, Key: key });
const fileStatus = (size = 0, stamp = '', modified?: Date): FileStatus => ({
  isFolder: false,
  size,
  stamp,
  modified: Number(modified),
});

/** The SDK finds credentials, region and endpoint as the AWS command line does. */
export function openS3(): ObjectStore {
  const { env } = process;
  const wasSet = VERSION_WARNING_SWITCH in env;
  env[VERSION_WARNING_SWITCH] ??= 'true';
  const client = new (requireDependency('@aws-sdk/client-s3') as typeof S3).S3({
    region: env.AWS_REGION ? undefined : env.AWS_DEFAULT_REGION,
    followRegionRedirects: true,
    // Other stores that speak S3 seldom have a host name for each bucket.
    forcePathStyle: Boolean(env.AWS_ENDPOINT_URL_S3 ?? env.AWS_ENDPOINT_URL) || undefined,
    requestHandler: { connectionTimeout: SILENCE_MS, socketTimeout: SILENCE_MS },
    maxAttempts: env.AWS_MAX_ATTEMPTS ? undefined : 6,
  });
  if (!wasSet) delete env[VERSION_WARNING_SWITCH];
  const store: ObjectStore = {
    async head(place) {
      const { ContentLength, ETag, LastModified } = await client.headObject(named(place));
      return fileStatus(ContentLength, ETag, LastModified);
    },
    async list({ bucket, key }, { isShallow, token, limit }) {
      const page = await client.listObjectsV2({
        Bucket: bucket,
        Prefix: key,
        Delimiter: isShallow ? '/' : undefined,
        ContinuationToken: token,
        MaxKeys: limit,
      });
      return {
        objects: (page.Contents ?? []).map(({ Key, Size, ETag, LastModified }) => ({
          key: Key!,
          status: fileStatus(Size, ETag, LastModified),
        })),
        prefixes: (page.CommonPrefixes ?? []).map(({ Prefix }) => Prefix!),
        next: page.NextContinuationToken,
      };
    },
    read: async (place, range) =>
      (await client.getObject({ ...named(place), Range: range && `bytes=${range.join('-')}` })).Body as Readable,
    put: async (place, bytes) => void (await client.putObject({ ...named(place), Body: bytes })),
    async upload(place, body) {
      const { Upload } = requireDependency('@aws-sdk/lib-storage') as typeof Uploads;
      await new Upload({ client, params: { ...named(place), Body: body }, partSize: PART_BYTES, queueSize: 2 }).done();
    },
    async copy(from, to) {
      if ((await store.head(from)).size > MAX_COPY_BYTES) return store.upload(to, await store.read(from));
      await client.copyObject({
        ...named(to),
        CopySource: [from.bucket, ...from.key.split('/')].map(encodeURIComponent).join('/'),
      });
    },
    async delete(bucket, keys) {
      const { Errors: [refused] = [] } = await client.deleteObjects({
        Bucket: bucket,
        Delete: { Objects: keys.map((Key) => ({ Key })), Quiet: true },
      });
      if (refused) throw new Error(`${refused.Key} cannot be deleted: ${refused.Message}`);
    },
    statusOf: (error) => (error as Partial<S3.S3ServiceException>).$metadata?.httpStatusCode,
  };
  return store;
}
