import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, expect, test, vi } from 'vitest';
import { build, feature as f, source } from '../../../dist/bundle/index.js';
import { shardCount, shardRanges } from '../../../dist/writing/shard-plan.js';
import { builderModule, built, cli, folderWith, hashesOf, range, rowsOf } from '../../support/harness.js';

const features = { n: f.int64() };
const numbers = (count) => source.from(range(count).map((n) => ({ n })));
const ofNumbers = (count, more) => ({ features, splits: () => ({ train: numbers(count) }), ...more });
const numbersModule = (count) =>
  builderModule(
    `features: { n: feature.int64() }, splits: () => ({ train: source.from(Array.from({ length: ${count} }, (_, n) => ({ n }))) })`,
  );
const md5 = (text) => createHash('md5').update(text).digest('hex');

afterEach(() => vi.unstubAllEnvs());

test.each([{}, { TFSHARD_BUFFER_MB: '0.01', TFSHARD_MERGE_FAN_IN: '3' }])(
  'rows are ordered by the MD5 of split and key, with %j',
  async (env) => {
    for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
    const keyOf = (n) => [n, -n - 1, `a\\é${n}`, 'long'.repeat(n % 30) + `-${n}x`, 10n ** 20n + BigInt(n)][n % 5];
    const { rows } = await built(
      { features, splits: () => ({ train: numbers(3000).keyBy(({ n }) => keyOf(n)) }) },
      { numShards: 7 },
    );
    const expected = range(3000)
      .map((n) => [md5(`train${String(keyOf(n)).replaceAll('\\', '/')}`), n])
      .sort()
      .map(([, n]) => n);
    expect(rows.map(({ n }) => n)).toEqual(expected);
  },
);

test('with shuffling off, integer keys sort by value and text keys keep their order', async () => {
  const orderBy = async (keyOf) =>
    (
      await built(
        { features, disableShuffling: true, splits: () => ({ train: numbers(5000).keyBy(keyOf) }) },
        { numShards: 9 },
      )
    ).rows.map(({ n }) => n);
  const scattered = (n) => ((n * 7919) % 5000) * 2 ** 33 - 2 ** 44;
  expect(await orderBy(({ n }) => (n % 2 ? scattered(n) : BigInt(scattered(n))))).toEqual(
    range(5000).sort((a, b) => scattered(a) - scattered(b)),
  );
  expect(await orderBy(({ n }) => `k${scattered(n)}`)).toEqual(range(5000));
  await expect(orderBy(({ n }) => (n ? n : 'zero'))).rejects.toThrow('both integer and text keys');
});

test.each([
  [false, 3],
  [true, 3],
  [true, 'k'],
])('a duplicate key stops the build (shuffling off: %s, key %s)', async (disableShuffling, key) => {
  const train = numbers(4).keyBy(({ n }) => (n % 3 === 0 ? key : typeof key === 'string' ? `t${n}` : n));
  await expect(built({ features, disableShuffling, splits: () => ({ train }) }, { numShards: 4 })).rejects.toThrow(
    `split "train": duplicate key ${JSON.stringify(key)}`,
  );
});

test('rows larger than the buffer and the merge window survive', async () => {
  vi.stubEnv('TFSHARD_BUFFER_MB', '0.1');
  const { rows } = await built(
    {
      features: { blob: f.bytes() },
      splits: () => ({
        train: source.from(range(40)).map((n) => ({ blob: Buffer.alloc(n % 3 ? n + 1 : 1_200_000, n) })),
      }),
    },
    { numShards: 3 },
  );
  expect(rows.map(({ blob }) => [blob.at(-1), blob.length]).sort((a, b) => a[0] - b[0])).toEqual(
    range(40).map((n) => [n, n % 3 ? n + 1 : 1_200_000]),
  );
});

test.each(['tfrecord', 'parquet'])(
  'every runner writes the same %s bytes, and several processes share a split',
  async (format) => {
    const files = Object.fromEntries(
      range(8).map((file) => [
        `in/${file}.csv`,
        `n,text\n${range(100)
          .map((n) => `${n},"line\n${file}"`)
          .join('\n')}`,
      ]),
    );
    const train = `source.csv('in/*.csv').map((row) => { if (row.n === '0') { appendFileSync('pids', process.pid + '\\n'); } return row; })`;
    const folder = folderWith({
      ...files,
      'b.ts': builderModule(
        `features: { n: feature.int64(), text: feature.text() }, splits: () => ({ train: ${train} })`,
        `import { appendFileSync } from 'node:fs';`,
      ),
    });
    const hashes = [];
    for (const flags of [
      ['--runner', 'local'],
      ['--num_processes', '2'],
      ['--num_processes', '5'],
    ]) {
      writeFileSync(join(folder, 'pids'), '');
      expect(
        (await cli(folder, ['build', 'b.ts', '--overwrite', '--num_shards', '3', '--file_format', format, ...flags]))
          .stderr,
      ).toBe('');
      hashes.push(hashesOf(join(folder, 'data')));
    }
    expect(hashes).toEqual([hashes[0], hashes[0], hashes[0]]);
    expect(new Set(readFileSync(join(folder, 'pids'), 'utf8').trim().split('\n')).size).toBeGreaterThan(1);
  },
);

test('a Parquet shard that is written in pieces equals one written whole', async () => {
  const folder = folderWith({
    'wide.csv': `n,text\n${range(40_000)
      .map((n) => `${n},${md5(String(n)).repeat(30)}`)
      .join('\n')}`,
  });
  for (const count of ['1', '3'])
    await cli(folder, ['build', 'wide.csv', '--file_format', 'parquet', '--num_processes', count, '--data_dir', count]);
  expect(hashesOf(join(folder, '3'))).toEqual(hashesOf(join(folder, '1')));
  expect((await rowsOf(join(folder, '3/wide'), 'train[-3:]')).length).toBe(3);
});

test('the requested shard count is kept, or refused', async () => {
  const { path, splits } = await built(ofNumbers(10), { numShards: 3 });
  expect(splits[0].shardLengths).toEqual([3, 4, 3]);
  expect(readdirSync(path).filter((name) => name.includes('tfrecord'))).toEqual(
    range(3).map((n) => `things-train.tfrecord-0000${n}-of-00003`),
  );
  await expect(built(ofNumbers(10), { numShards: 20 })).rejects.toThrow('10 rows, too few for 20 shards');
});

test('shard counts and boundaries follow TFDS', () => {
  expect([127, 128, 300, 2 ** 17, 2 ** 21 + 2 ** 11].map((megabytes) => shardCount(megabytes * 2 ** 20, 1e9))).toEqual([
    1, 2, 4, 1024, 3072,
  ]);
  expect(shardCount(2 ** 30, 3)).toBe(2);
  expect(shardRanges(10, 4).map(([, end]) => end)).toEqual([2, 5, 8, 10]);
});

test('no shard passes the maximum size, even with uneven rows', async () => {
  const train = source.from(range(200)).map((n) => ({ blob: Buffer.alloc(n < 20 ? 40_000 : 10) }));
  const { path } = await built(
    { features: { blob: f.bytes() }, disableShuffling: true, splits: () => ({ train }) },
    { maxShardSizeMb: 0.25 },
  );
  const sizes = readdirSync(path)
    .filter((name) => name.includes('tfrecord'))
    .map((name) => readFileSync(join(path, name)).length);
  expect(Math.max(...sizes)).toBeLessThanOrEqual(2 ** 18);
  expect(await rowsOf(path)).toHaveLength(200);
});

test('a failed build leaves nothing, and a failed overwrite leaves the old version', async () => {
  const dataDir = join(folderWith(), 'data');
  const failing = {
    features,
    splits: () => ({ train: numbers(4).map((row) => (row.n === 2 ? Promise.reject(new Error('no luck')) : row)) }),
  };
  await expect(built(failing, { dataDir })).rejects.toThrow('split "train", key 2: no luck');
  expect(existsSync(dataDir)).toBe(false);
  await built(ofNumbers(3), { dataDir });
  const before = hashesOf(dataDir);
  await expect(built(failing, { dataDir, overwrite: true })).rejects.toThrow('no luck');
  expect([hashesOf(dataDir), readdirSync(join(dataDir, 'things'))]).toEqual([before, ['1.0.0']]);
});

test('a version that was caught between the two renames comes back', async () => {
  const { path, dataDir } = await built(ofNumbers(3));
  mkdirSync(`${path}.incomplete`);
  renameSync(path, `${path}.incomplete/pending`);
  expect(await rowsOf(path)).toHaveLength(3);
  expect((await built(ofNumbers(3), { dataDir })).status).toBe('reused');
});

test('a sample, or a build of other code or input, is never passed off as current', async () => {
  const folder = folderWith({ 'b.ts': numbersModule(20), 't.csv': 'a\nx\n' });
  const run = (...args) => cli(folder, ['build', ...args]);
  await run('b.ts', '--max_examples_per_split', '5');
  expect((await rowsOf(join(folder, 'data/things'))).map(({ n }) => n).sort()).toEqual(range(5));
  expect(await run('b.ts')).toMatchObject({
    exitCode: 1,
    stderr: expect.stringMatching(/sample of 5 rows[^]*--overwrite/),
  });
  expect((await run('b.ts', 't.csv', '--overwrite')).stdout).toContain('20 rows');
  expect((await run('b.ts')).stdout).toContain('already built');
  expect((await run('b.ts', '--fail_if_exists')).exitCode).toBe(1);
  writeFileSync(join(folder, 'b.ts'), numbersModule(21));
  writeFileSync(join(folder, 't.csv'), 'a\ny\n');
  expect((await run('b.ts')).stderr).toContain('code has changed');
  expect((await run('t.csv')).stderr).toContain('input has changed');
});

test('two builds of one target take turns', async () => {
  const folder = folderWith({ 'b.ts': numbersModule(50_000) });
  const runs = await Promise.all(range(2).map(() => cli(folder, ['build', 'b.ts', '--json'])));
  expect(runs.map(({ stdout }) => JSON.parse(stdout).datasets[0].status).sort()).toEqual(['built', 'reused']);
});

test.each(['tfrecord', 'parquet'])(
  'an unusable data directory is refused before splits is called (%s)',
  async (fileFormat) => {
    const splits = vi.fn();
    const attempt = (dataDir) => build({ name: 'things', version: '1.0.0', features, splits }, { dataDir, fileFormat });
    await expect(attempt('nosuchscheme://x')).rejects.toThrow('nosuchscheme://');
    await expect(attempt(join(folderWith({ file: '' }), 'file/data'))).rejects.toThrow('cannot write to');
    expect(splits).not.toHaveBeenCalled();
  },
);

test('steps may be async, and partition feeds several splits from one pass', async () => {
  const splits = () =>
    source
      .from(range(6))
      .filter(async (n) => n !== 4)
      .flatMap(async function* (n) {
        yield [`${n}a`, n];
        yield [`${n}b`, n + 10];
      })
      .partition((n) => (n < 10 ? 'train' : 'test'))
      .map(async (n) => ({ n }));
  const { path } = await built({ features, disableShuffling: true, splits });
  expect([await rowsOf(path, 'train'), await rowsOf(path, 'test')].map((rows) => rows.map(({ n }) => n))).toEqual([
    [0, 1, 2, 3, 5],
    [10, 11, 12, 13, 15],
  ]);
  expect(
    (await built({ features, splits }, { maxExamplesPerSplit: 2 })).splits.map(({ examples }) => examples),
  ).toEqual([2, 2]);
});

test.each([
  [() => ({ train: numbers(2), test: numbers(0) }), 'split "test" is empty'],
  [() => ({ train: numbers(2).filter(() => false) }), 'split "train" is empty'],
  [() => numbers(2).partition(() => 'train', ['train', 'test']), 'split "test" is empty'],
  [() => numbers(2).partition(() => '../up'), 'cannot name a split'],
  [() => ({ train: [{ n: 1 }] }), 'not a source'],
  [() => ({ train: numbers(2).keyBy(() => 0.5) }), 'a key must be'],
  [() => ({ train: source.generate(() => [{ n: 1 }]) }), 'not a [key, row] pair'],
])('bad splits %# are refused', (splits, message) => expect(built({ features, splits })).rejects.toThrow(message));

test('arrays, files and built datasets are sources', async () => {
  const first = await built(
    {
      disableShuffling: true,
      splits: () => ({
        train: source.arrays({ x: { data: Float32Array.of(1, 2, 3, 4), shape: [2, 2] }, y: ['a', 'b'] }),
      }),
    },
    { numShards: 2 },
  );
  expect([first.types, first.rows]).toEqual([
    { x: 'float32[2]', y: 'text' },
    [
      { x: [1, 2], y: 'a' },
      { x: [3, 4], y: 'b' },
    ],
  ]);
  const copy = await built(
    {
      name: 'copy',
      disableShuffling: true,
      splits: () => ({ train: source.dataset('things', { split: 'train[1:]+train[:1]' }) }),
    },
    { dataDir: first.dataDir },
  );
  expect([copy.types, copy.rows]).toEqual([first.types, first.rows.toReversed()]);
  const folder = folderWith({ 'in (old)/a/1.bin': '', 'in (old)/b/2.bin': '', 'in (old)/b/3.no': '' });
  const train = source.files(`${folder}/in (old)/*/*.bin`).map(({ label }, key) => ({ text: `${key} ${label}` }));
  expect(
    (await built({ disableShuffling: true, features: { text: f.text() }, splits: () => ({ train }) })).rows,
  ).toEqual([{ text: 'a/1.bin a' }, { text: 'b/2.bin b' }]);
});
