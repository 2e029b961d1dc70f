// What the real services do, by their documentation, and the test servers do not.
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { afterEach, beforeEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { openGcs } from '../../dist/storage/stores/gcs.js';
import { ObjectStorage } from '../../dist/storage/stores/object-store.js';
import { openS3 } from '../../dist/storage/stores/s3/s3.js';
import { folderWith, range } from '../support/harness.js';
import { STORES } from '../support/servers.js';

const setVariables = (variables) => Object.entries(variables).forEach(([name, value]) => vi.stubEnv(name, value));
afterEach(() => vi.unstubAllEnvs());

/** `answer` gives a status, a body and headers. */
async function serverWith(answer) {
  const requests = [];
  const server = createServer(async (incoming, response) => {
    const { method, url, headers } = incoming;
    const request = { method, url, headers, body: Buffer.concat(await incoming.toArray()) };
    requests.push(request);
    const [status, body = '', more] = answer(request);
    response.writeHead(status, { 'content-length': Buffer.byteLength(body), ...more }).end(body);
  }).listen(0, '127.0.0.1');
  server.on(
    'connect',
    ({ url }, socket) => (requests.push({ method: 'CONNECT', url }), socket.end('HTTP/1.1 403 No\r\n\r\n')),
  );
  await once(server, 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return { requests, base: `http://127.0.0.1:${server.address().port}` };
}

describe('S3', () => {
  const listing = (content = '') => [200, `<ListBucketResult>${content}</ListBucketResult>`];
  const keysOf = (...keys) =>
    listing(keys.map((key) => `<Contents><Key>${key}</Key><Size>1</Size></Contents>`).join(''));
  const refusal = (status, code) => [status, `<Error><Code>${code}</Code><Message>Refused.</Message></Error>`];
  const configFile = (text) => join(folderWith({ config: text }), 'config');

  beforeEach(() => {
    for (const name of Object.keys(process.env)) if (/^AWS_|_proxy$/i.test(name)) vi.stubEnv(name, undefined);
    setVariables({ AWS_CONFIG_FILE: configFile(''), AWS_SHARED_CREDENTIALS_FILE: configFile('') });
  });

  async function s3With(answer, variables = {}) {
    const server = await serverWith(answer);
    setVariables({ ...STORES.s3.environment(server.base), ...variables });
    return { ...server, storage: new ObjectStorage(openS3) };
  }

  test('an empty first page with a token is not the end of a listing', async () => {
    const { storage } = await s3With(({ method, url }) => {
      if (method === 'HEAD') return [404];
      return url.includes('token=more')
        ? keysOf('a/file')
        : listing('<NextContinuationToken>more</NextContinuationToken>');
    });
    expect(await storage.status('s3://bucket/a')).toMatchObject({ isFolder: true });
    expect(await storage.list('s3://bucket/a')).toMatchObject([{ name: 'file' }]);
  });

  test('a batch delete has a Content-MD5, and a key that fails in it is tried again', async () => {
    let failures = 2;
    const { storage, requests } = await s3With(({ method, url, headers, body }) => {
      if (method === 'GET') return keysOf('a/1', 'a/2');
      if (method === 'DELETE' && url.includes('locked')) return refusal(403, 'AccessDenied');
      if (method === 'DELETE') return failures-- > 0 ? refusal(500, 'InternalError') : [204];
      if (headers['content-md5'] !== createHash('md5').update(body).digest('base64'))
        return refusal(400, 'MissingContentMD5');
      const key = body.includes('locked') ? 'locked' : 'a/2';
      return [200, `<DeleteResult><Error><Key>${key}</Key><Code>InternalError</Code></Error></DeleteResult>`];
    });
    await storage.remove('s3://bucket/a');
    expect(requests.filter(({ method, url }) => method === 'DELETE' && url.startsWith('/bucket/a/2'))).toHaveLength(3);
    await expect(storage.remove('s3://bucket/locked')).rejects.toThrow('AccessDenied');
  });

  test('requests go through the proxy that the variables name, unless NO_PROXY names the host', async () => {
    const proxy = await serverWith(() => [200, 'by proxy']);
    const { storage, base } = await s3With(() => [200, 'direct'], { HTTP_PROXY: proxy.base, HTTPS_PROXY: proxy.base });
    expect(String(await storage.readAll('s3://bucket/a'))).toBe('by proxy');
    expect(proxy.requests[0].url).toContain(`${base}/bucket/a`);
    setVariables({ AWS_ENDPOINT_URL: base.replace('http', 'https') });
    await expect(new ObjectStorage(openS3).readAll('s3://bucket/a')).rejects.toThrow('HTTP 403');
    expect(proxy.requests.at(-1)).toEqual({ method: 'CONNECT', url: new URL(base).host });
    setVariables({ AWS_ENDPOINT_URL: base, NO_PROXY: '127.0.0.1' });
    expect(String(await new ObjectStorage(openS3).readAll('s3://bucket/a'))).toBe('direct');
  });

  test.each([
    ['us-east-1', ''],
    ['eu-west-3', '[default]\nregion = eu-west-3'],
  ])('without a variable, the region is %s', async (region, config) => {
    const { storage, requests } = await s3With(() => [200], {
      AWS_REGION: undefined,
      AWS_CONFIG_FILE: configFile(config),
    });
    await storage.readAll('s3://bucket/a');
    expect(requests[0].headers.authorization).toContain(`/${region}/s3/`);
  });

  test.each([
    ['no credentials were found', { AWS_ACCESS_KEY_ID: undefined, AWS_SECRET_ACCESS_KEY: undefined }],
    ['AWS_NO_SIGN_REQUEST is set', { AWS_NO_SIGN_REQUEST: 'YES' }],
  ])('a public bucket is read unsigned where %s', async (reason, variables) => {
    const answer = ({ url, headers }) =>
      url.startsWith('/public') && !headers.authorization ? [200, 'text'] : refusal(403, 'AccessDenied');
    const { storage } = await s3With(answer, variables);
    expect(String(await storage.readAll('s3://public/a'))).toBe('text');
    await expect(storage.status('s3://private/a')).rejects.toMatchObject({ hint: expect.stringContaining(reason) });
  });

  test.each([
    ['http://localhost/bucket/a', {}, ''],
    ['http://bucket.localhost/a', { AWS_S3_ADDRESSING_STYLE: 'virtual' }, ''],
    [
      'http://bucket.localhost/a',
      {},
      '[profile other]\ns3 =\n  addressing_style = path\n[default]\ns3 =\n  addressing_style = virtual',
    ],
    ['http://localhost/bucket/a', { AWS_ENDPOINT_URL: undefined }, '[default]\nendpoint_url = http://localhost'],
  ])('the address is %s with %j and the profile %j', async (address, variables, config) => {
    const proxy = await serverWith(() => [200]);
    const settings = { HTTP_PROXY: proxy.base, AWS_CONFIG_FILE: configFile(config), ...variables };
    setVariables({ ...STORES.s3.environment('http://localhost'), ...settings });
    await new ObjectStorage(openS3).readAll('s3://bucket/a');
    expect(proxy.requests[0].url.split('?')[0]).toBe(address);
  });

  test('a wrong secret is called that, though the reply to HEAD has no body', async () => {
    const { storage } = await s3With(() => refusal(403, 'SignatureDoesNotMatch'));
    await expect(storage.status('s3://bucket/a')).rejects.toMatchObject({
      message: 's3://bucket/a: SignatureDoesNotMatch: Refused. (HTTP 403)',
      hint: expect.stringContaining('AWS_SECRET_ACCESS_KEY'),
    });
  });
});

test('in GCS, an object with Content-Encoding: gzip has the size, ranges and bytes of what it unpacks to', async () => {
  const text = Buffer.from(range(5000).join('\n'));
  const packed = gzipSync(text);
  const metadataOf = (name) => ({ name, size: String(packed.length), generation: '1', contentEncoding: 'gzip' });
  const { base } = await serverWith(({ url, headers }) => {
    const name = /\/o\/([^?]+)/.exec(url)?.[1];
    const json = { 'content-type': 'application/json' };
    if (!url.includes('alt=media'))
      return [200, JSON.stringify(name ? metadataOf(name) : { items: [metadataOf('a.txt')] }), json];
    const [first, last] = headers.range?.match(/\d+/g).map(Number) ?? [0, Infinity];
    const encoding = { 'content-encoding': 'gzip', 'x-goog-stored-content-encoding': 'gzip' };
    if (first >= packed.length) return [416];
    return [
      headers.range ? 206 : 200,
      packed.subarray(first, last + 1),
      { ...encoding, 'x-goog-hash': `crc32c=${crc}` },
    ];
  });
  const { CRC32C } = await import('@google-cloud/storage');
  const crc = ((sum) => (sum.update(packed), sum.toString()))(new CRC32C());
  setVariables(STORES.gs.environment(base));
  // Each is a worker that has not met the object before.
  const fresh = () => new ObjectStorage(async () => openGcs());
  expect((await fresh().status('gs://bucket/a.txt')).size).toBe(text.length);
  expect(await fresh().list('gs://bucket')).toEqual([{ name: 'a.txt', isFolder: false }]);
  expect((await fresh().readAll('gs://bucket/a.txt')).equals(text)).toBe(true);
  for (const start of [7, text.length - 10, text.length]) {
    const target = Buffer.alloc(30);
    const count = await fresh().readInto('gs://bucket/a.txt', target, start);
    expect(target.subarray(0, count)).toEqual(text.subarray(start, start + 30));
  }
  expect((await fresh().readAll('gs://bucket/a.txt.gz')).equals(packed)).toBe(true);
});
