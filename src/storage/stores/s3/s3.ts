import { createHash } from 'node:crypto';
import type { Readable } from 'node:stream';
import type * as S3 from '@aws-sdk/client-s3';
import type * as Uploads from '@aws-sdk/lib-storage';
import { mapConcurrently } from '../../../support/async.js';
import { messageOf } from '../../../support/errors.js';
import { requireDependency } from '../../../support/installation.js';
import { GIB } from '../../../support/numbers.js';
import type { FileStatus } from '../../storage.js';
import { PART_BYTES, type ObjectStore, type Place } from '../object-store.js';
import { connectToS3 } from './client.js';

/** S3 copies no larger object in one call. */
const MAX_COPY_BYTES = 5 * GIB;
const PARALLEL_DELETES = 16;

const RENEW_HINT = 'The session’s credentials have run out or are not whole. Fetch new ones.';
const REGION_HINT = 'Set AWS_REGION to the bucket’s region.';
const HINTS: Record<string, string> = {
  SignatureDoesNotMatch: 'The secret key is not that of the access key. Check AWS_SECRET_ACCESS_KEY, or the profile.',
  InvalidAccessKeyId:
    'The store does not know the access key. Check AWS_ACCESS_KEY_ID or the profile, and the endpoint.',
  ExpiredToken: RENEW_HINT,
  InvalidToken: RENEW_HINT,
  AuthorizationHeaderMalformed: REGION_HINT,
  PermanentRedirect: REGION_HINT,
  RequestTimeTooSkewed: 'Set this computer’s clock.',
  AccessDenied: 'Check what these credentials may do in the bucket. For a public one, set AWS_NO_SIGN_REQUEST=true.',
};

const statusOf = (error: unknown): number | undefined =>
  (error as Partial<S3.S3ServiceException>).$metadata?.httpStatusCode;
const named = ({ bucket, key }: Place) => ({ Bucket: bucket, Key: key });
const fileStatus = (size = 0, stamp = '', modified?: Date): FileStatus => ({
  isFolder: false,
  size,
  stamp,
  modified: Number(modified),
});

export async function openS3(): Promise<ObjectStore> {
  const sdk = requireDependency('@aws-sdk/client-s3') as typeof S3;
  const { client, unsignedBecause } = await connectToS3(sdk);
  /** A reply to HEAD has no body, so a read is what tells why it was refused. */
  const withReason = async (place: Place, error: unknown): Promise<never> => {
    if ([400, 403].includes(statusOf(error) ?? 0)) (await store.read(place, [0, 0])).destroy();
    throw error;
  };
  const store: ObjectStore = {
    async head(place) {
      const { ContentLength, ETag, LastModified } = await client
        .headObject(named(place))
        .catch((error: unknown) => withReason(place, error));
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
      const Objects = keys.map((Key) => ({ Key }));
      const command = new sdk.DeleteObjectsCommand({ Bucket: bucket, Delete: { Objects, Quiet: true } });
      command.middlewareStack.add((next) => (args) => (addContentMd5(args.request as HttpRequest), next(args)), {
        step: 'build',
      });
      const { Errors = [] } = await client.send(command);
      // Alone, each gets the SDK's retries, and a status of its own.
      await mapConcurrently(
        Errors.filter(({ Code }) => Code !== 'NoSuchKey'),
        PARALLEL_DELETES,
        ({ Key }) => client.deleteObject({ Bucket: bucket, Key }),
      );
    },
    statusOf,
    explain(error) {
      const { name = '' } = error as Partial<Error>;
      const isUnsigned = unsignedBecause && statusOf(error) === 403;
      return {
        ...(name in HINTS && { message: `${name}: ${messageOf(error)}` }),
        hint: isUnsigned ? `The request was not signed, since ${unsignedBecause}.` : HINTS[name],
      };
    },
  };
  return store;
}

interface HttpRequest {
  headers: Record<string, string>;
  body: string;
}

/** The SDK sends a CRC in its place, which some other stores do not take. */
function addContentMd5({ headers, body }: HttpRequest): void {
  try {
    headers['content-md5'] = createHash('md5').update(body).digest('base64');
  } catch {
    // In FIPS mode there is no MD5.
  }
}
