import { createHash, randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { afterAll, afterEach, beforeAll, describe, expect, test } from 'vitest';
import { readAll, readRange, writeAll, writeChunks } from '../../dist/storage/files.js';
import { storageFor } from '../../dist/storage/registry.js';
import { mapConcurrently } from '../../dist/support/async.js';
import { CLOSURE_BUILDER, succeeded } from '../support/engine-jobs.js';
import { cases } from '../support/form.js';
import { built, cli, folderWith, hashesOf, range } from '../support/harness.js';
import { regression } from '../support/models.js';
import { startFaultyProxy, STORES } from '../support/servers.js';
import { storeContract } from '../support/storage/contract.js';
import { killAtEveryStep } from '../support/storage/kills.js';
import { MINIO } from '../support/storage/minio.js';

const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');

async function hashesIn(folder) {
  const entries = await storageFor(folder).list(folder);
  return Object.fromEntries(
    await Promise.all(entries.map(async ({ name }) => [name, sha256(await readAll(`${folder}/${name}`))])),
  );
}

const SERVERS = cases(
  [
    ['moto', 's3', STORES.s3],
    ['the GCS emulator', 'gs', STORES.gs],
  ],
  [['MinIO', 's3', MINIO]],
);

describe.each(SERVERS)('%s', { timeout: 240_000 }, (name, scheme, server) => {
  const bucket = `${scheme}://tests`;
  let store, proxy;
  beforeAll(async () => {
    store = await server.start();
    proxy = await startFaultyProxy(store.port);
    Object.assign(process.env, server.environment(`http://127.0.0.1:${proxy.port}`));
    // A client keeps the endpoint that it was opened with.
    storageFor(bucket).store = undefined;
  });
  afterEach(() => void (proxy.faultFor = () => undefined));
  afterAll(() => Promise.all([proxy.stop(), store.stop()]));

  storeContract(() => `${bucket}/contract`);

  // MinIO takes no such key, and is the only one that checks a signature.
  if (name === 'MinIO') {
    test('a kill at any step of a commit loses nothing', () => killAtEveryStep(proxy, `${bucket}/kills`));

    test('a wrong secret or access key is called that', async () => {
      const run = (env) => cli(folderWith(), ['cat', `${bucket}/rows`], env);
      expect((await run({ AWS_SECRET_ACCESS_KEY: 'mistyped' })).stderr).toMatch(/SignatureDoesNotMatch[^]*secret key/);
      expect((await run({ AWS_ACCESS_KEY_ID: 'mistyped' })).stderr).toMatch(/InvalidAccessKeyId[^]*AWS_ACCESS_KEY_ID/);
    });
  } else {
    test('keys with a doubled slash are inputs like any other', async () => {
      const keys = ['1.csv', '/2.csv', 'a//3.csv', '//a/4.csv', '/_SUCCESS'];
      for (const key of keys) await writeAll(`${bucket}/doubled/${key}`, `n\n${/\d/.exec(key)}\n`);
      for (const input of [`${bucket}/doubled`, `${bucket}/doubled/**/*.csv`])
        expect((await built(input, { name: 'rows' })).rows.map(({ n }) => n).sort()).toEqual([1, 2, 3, 4]);
    });
  }

  function injectFaults(errorEvery, cutEvery) {
    const counts = { requests: 0, error: 0, cut: 0 };
    proxy.faultFor = ({ method }) => {
      const fault =
        ++counts.requests % errorEvery === 0
          ? 'error'
          : counts.requests % cutEvery === 0 && method === 'GET'
            ? 'cut'
            : undefined;
      if (fault) counts[fault]++;
      return fault;
    };
    return counts;
  }

  test('build, publish, read, train and predict wholly in the store, through errors and cut connections', async () => {
    const [folder, module] = [folderWith({ 'b.ts': CLOSURE_BUILDER }), regression()];
    const counts = injectFaults(23, 17);
    const outputs = [];
    for (const root of [`${bucket}/whole`, folder]) {
      const run = async (...args) => (await succeeded(cli(folder, [...args, '--data_dir', `${root}/data`]))).stdout;
      await run('build', 'b.ts', '--num_shards', '2', '--num_processes', '2', '--publish_dir', `${root}/public`);
      await run(
        'train',
        module,
        '--dataset',
        'things',
        '--model_dir',
        `${root}/run`,
        '--epochs',
        '2',
        '--num_processes',
        '2',
      );
      await run(
        'predict',
        `${root}/run`,
        '--dataset',
        `${root}/public/things/1.0.0`,
        '--output',
        `${root}/out.parquet`,
        '--keep',
        'id',
      );
      await run('build', `${root}/out.parquet`);
      outputs.push([await run('cat', 'things'), await run('cat', 'out')]);
    }
    expect(outputs[0]).toEqual(outputs[1]);
    expect(await hashesIn(`${bucket}/whole/data/things/1.0.0`)).toEqual(hashesOf(join(folder, 'data/things/1.0.0')));
    expect((await storageFor(bucket).list(`${bucket}/whole/data/things`)).map(({ name }) => name)).toEqual(['1.0.0']);
    expect(await storageFor(bucket).list(`${bucket}/whole/run/logs/train`)).toHaveLength(1);
    expect(Math.min(counts.error, counts.cut)).toBeGreaterThan(3);
  });

  test('a large file goes up in parts, though one is refused, and comes down by ranges', async () => {
    const chunks = range(40).map(() => randomBytes(2 ** 20));
    let parts = 0;
    proxy.faultFor = ({ method }) => (method === 'PUT' && ++parts === 2 ? 'error' : undefined);
    await writeChunks(`${bucket}/large`, chunks);
    expect(parts).toBeGreaterThan(3);
    expect(sha256(await readRange(`${bucket}/large`, 2 ** 24 - 5, 2 ** 25 + 5))).toBe(
      sha256(Buffer.concat(chunks).subarray(2 ** 24 - 5, 2 ** 25 + 5)),
    );
  });

  test('a folder of more than 1,000 objects is read whole', async () => {
    await mapConcurrently(range(1005), 4, (n) =>
      writeAll(`${bucket}/texts/${n % 500 ? 'many' : 'few'}/${n}.txt`, `text ${n}`),
    );
    const { stdout } = await succeeded(cli(folderWith(), ['build', `${bucket}/texts`, '--json']));
    expect(JSON.parse(stdout).datasets[0].splits[0].examples).toBe(1005);
  });

  test('an overwrite that fails half-way through its commit is finished by the next run', async () => {
    const folder = folderWith({ 'a.csv': 'n\n1\n2\n', 'b.csv': 'n\n3\n4\n' });
    const run = (...args) => cli(folder, [...args, '--data_dir', `${bucket}/swap`]);
    await succeeded(run('build', 'a.csv', '--name', 'rows', '--num_shards', '2'));
    const isLastCopy = ({ method, url }) =>
      /^(PUT|POST)$/.test(method) && /1\.0\.0\/dataset_info\.json(\?|$)/.test(decodeURIComponent(url));
    proxy.faultFor = (request) => (isLastCopy(request) ? 'denied' : undefined);
    expect((await run('build', 'b.csv', '--name', 'rows', '--overwrite')).stderr).toContain('HTTP 403');
    expect((await run('cat', 'rows')).stdout.split('\n').sort()).toEqual(['{"n":3}', '{"n":4}']);
    proxy.faultFor = () => undefined;
    expect((await succeeded(run('build', 'b.csv', '--name', 'rows'))).stdout).toContain('already built');
    expect((await run('cat', 'rows')).stdout.split('\n').sort()).toEqual(['{"n":3}', '{"n":4}']);
    expect(
      Object.keys(await hashesIn(`${bucket}/swap/rows/1.0.0`)).filter((name) => name.includes('tfrecord')),
    ).toHaveLength(1);
  });

  test('a target that cannot be written is refused before any work', async () => {
    const folder = folderWith({
      'b.ts': CLOSURE_BUILDER.replace('splits: () =>', `splits: () => (console.log('work'), 0) ||`),
    });
    proxy.faultFor = ({ method }) => (/^(PUT|POST)$/.test(method) ? 'denied' : undefined);
    const { stderr } = await cli(folder, ['build', 'b.ts', '--data_dir', `${bucket}/closed`]);
    expect(stderr).toMatch(/^error: .*closed.*HTTP 403/);
    expect((await cli(folder, ['build', 'b.ts', '--data_dir', 'ftp://x/y'])).stderr).toMatch(
      /^error: there is no storage for ftp/,
    );
  });
});
