import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { create as createTar } from 'tar';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { encodePng } from '../../../dist/formats/images/png.js';
import { frameRecord } from '../../../dist/formats/tfrecord/records.js';
import { feature, openDataset, source } from '../../../dist/bundle/index.js';
import { viewOf } from '../../../dist/support/bytes.js';
import { built, builtFrom, cli, folderWith, range } from '../../support/harness.js';
import { serve } from '../../support/web-server.js';
import { points, regression, trained } from '../../support/models.js';

afterEach(() => vi.unstubAllEnvs());

const oneRow = (features, row) => built({ features, splits: () => ({ train: source.from([row]) }) });
const png = (width) => encodePng({ data: new Uint8Array(width), height: 1, width, channels: 1 });
const npyOf = (shape, bytes) => {
  const header = `{'descr': '|u1', 'fortran_order': False, 'shape': (${shape}), }\n`;
  return Buffer.concat([
    Buffer.from(`\x93NUMPY\x01\0${String.fromCharCode(header.length)}\0${header}`, 'latin1'),
    Buffer.alloc(bytes),
  ]);
};

function unpacking(entries) {
  const folder = folderWith(Object.fromEntries(range(entries).map((n) => [`${n}.txt`, 'x'])));
  createTar(
    { file: join(folder, 'all.tar'), cwd: folder, sync: true },
    range(entries).map((n) => `${n}.txt`),
  );
  return built({
    splits: async ({ download }) => ({ train: source.textFolder(await download.extract(join(folder, 'all.tar'))) }),
  });
}

// Each case makes an input of a size. The limit is lowered to the first size, and the second is just past it.
test.each([
  ['a record', 'RECORD_BYTES', 100, [87, 88], (size) => oneRow({ b: feature.bytes() }, { b: Buffer.alloc(size) })],
  ['a line', 'RECORD_BYTES', 1000, [950, 1010], (size) => builtFrom({ 'a.txt': `${'x'.repeat(size)}\n` })],
  ['a cell', 'RECORD_BYTES', 1000, [950, 1010], (size) => builtFrom({ 'a.csv': `t\n"${'x'.repeat(size)}"\n` })],
  ['a row of .npy', 'RECORD_BYTES', 1000, [950, 1001], (size) => builtFrom({ 'a.npy': npyOf(`1, ${size}`, size) })],
  [
    'CSV columns',
    'COLUMNS',
    5,
    [5, 6],
    (size) => builtFrom({ 'a.csv': `${range(size).map((n) => `c${n}`)}\n${range(size)}\n` }),
  ],
  ['JSON keys', 'COLUMNS', 5, [5, 6], (size) => builtFrom({ 'a.jsonl': JSON.stringify({ ...range(size) }) })],
  [
    'nested JSON',
    'NESTING',
    8,
    [7, 9],
    (size) => builtFrom({ 'a.jsonl': `{"a":${'['.repeat(size)}1${']'.repeat(size)}}` }),
  ],
  [
    'an image',
    'IMAGE_PIXELS',
    50,
    [50, 51],
    (size) => oneRow({ image: feature.image({ shape: [1, size, 1] }) }, { image: png(size) }),
  ],
  ['a gzipped file', 'ARCHIVE_BYTES', 100, [100, 101], (size) => builtFrom({ 'a.txt.gz': gzipSync('x'.repeat(size)) })],
  ['an archive', 'ARCHIVE_ENTRIES', 3, [3, 4], unpacking],
])('%s passes at TFSHARD_MAX_%s, and is refused just past it', async (_what, name, limit, [within, past], attempt) => {
  vi.stubEnv(`TFSHARD_MAX_${name}`, String(limit));
  expect((await attempt(within)).status).toBe('built');
  await expect(attempt(past)).rejects.toMatchObject({
    message: expect.stringContaining('past the limit'),
    hint: expect.stringContaining(`TFSHARD_MAX_${name}`),
  });
});

test('a length that only claims to be huge is refused within a small heap', async () => {
  const record = Buffer.alloc(64);
  frameRecord(viewOf(record), 0, 0);
  const claim = Buffer.allocUnsafeSlow(2 ** 28 + 17);
  frameRecord(viewOf(claim), 0, 2 ** 28 + 1);
  const folder = folderWith({
    'a.tfrecord': Buffer.concat([claim.subarray(0, 12), record]),
    'b.npy': npyOf(`1, ${2 ** 28 + 1}`, 9),
    'c.jsonl': '['.repeat(1e6),
  });
  for (const name of ['a.tfrecord', 'b.npy', 'c.jsonl']) {
    expect(await cli(folder, ['build', name], { NODE_OPTIONS: '--max-old-space-size=48' })).toMatchObject({
      exitCode: 1,
      stderr: expect.stringMatching(/past the limit|JSON/),
    });
  }
});

test('a .npy string with a number that is no character is called damaged', async () => {
  const bytes = Buffer.from(npyOf('1,', 4).toString('latin1').replace('|u1', '<U1'), 'latin1');
  await expect(builtFrom({ 'a.npy': bytes.fill(0xff, bytes.length - 4) })).rejects.toMatchObject({
    hint: 'The .npy file is damaged.',
  });
});

describe('data is not trusted', () => {
  const rewrite = (path, change) => writeFileSync(path, change(readFileSync(path, 'utf8')));

  test(`a template or a name in a dataset's metadata cannot leave its folder`, async () => {
    for (const change of [
      (text) => text.replace('{DATASET}', '../{DATASET}'),
      (text) => text.replace('"name": "train"', '"name": "x/../../train"'),
    ]) {
      const path = await points(2);
      rewrite(join(path, 'dataset_info.json'), change);
      await expect(openDataset(path)).rejects.toThrow(`outside the dataset's folder`);
    }
  });

  test(`nor can the weights that a model.json names`, async () => {
    const dataset = await points(2);
    const { modelDir } = await trained(regression(), { dataset, backend: 'wasm' });
    rewrite(join(modelDir, 'model.json'), (text) => text.replace('"weights.bin"', '"../weights.bin"'));
    expect((await cli(modelDir, ['predict', 'model.json', '--dataset', dataset])).stderr).toContain(
      `outside the model's folder`,
    );
  });

  test('control characters are escaped on the terminal, and a password in a URL is never shown', async () => {
    const folder = folderWith({ 'a.jsonl': '{"\\u001b[2Jname":"\\u001b]0;title\\u0007\\u009b"}' });
    const commands = [
      ['build', 'a.jsonl'],
      ['inspect', 'a'],
      ['cat', 'a'],
      ['analyze', 'a'],
      ['build', 's3://user:hunter2@bucket/a.csv'],
      ['build', `${(await serve({})).base.replace('//', '//user:hunter2@')}/a.csv`],
    ];
    for (const args of commands) {
      const { stdout, stderr } = await cli(folder, args);
      expect(stdout + stderr).toMatch(/name|error/);
      expect(stdout + stderr).not.toMatch(/[^\P{Cc}\n]|hunter2/u);
    }
  });
});
