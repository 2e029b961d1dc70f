import { createHash } from 'node:crypto';
import { inflateSync } from 'node:zlib';
import { crc32c as nativeCrc } from '@node-rs/crc32';
import { parse } from 'csv-parse/sync';
import fc from 'fast-check';
import { afterEach, expect, test, vi } from 'vitest';
import { md5Into } from '../../../dist/writing/sort/md5.js';
import { parseShortDecimal } from '../../../dist/features/values/scalars.js';
import { crc32c } from '../../../dist/formats/tfrecord/crc32c.js';
import { CsvScanner } from '../../../dist/formats/csv/scanner.js';
import { parseExactJson } from '../../../dist/formats/json/exact-json.js';
import { deflateSmall } from '../../../dist/formats/images/small-deflate.js';
import { feature as f, source } from '../../../dist/bundle/index.js';
import { viewOf } from '../../../dist/support/bytes.js';
import { builderModule, built, builtFrom, cli, folderWith, hashesOf, range } from '../../support/harness.js';
import { join } from 'node:path';

fc.configureGlobal({ seed: 20261221, numRuns: 500 });
afterEach(() => vi.unstubAllEnvs());

const cell = fc
  .array(fc.constantFrom('a', 'é', ' ', '"', ',', ':', '\n', '\r', '\r\n'), { maxLength: 5 })
  .map((pieces) => pieces.join(''));
const spell = (text, isQuoted) => (isQuoted || /^"|[,:\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text);

test('the CSV scanner agrees with csv-parse wherever its windows end', () => {
  const table = fc.array(fc.array(fc.tuple(cell, fc.boolean()), { minLength: 3, maxLength: 3 }), { maxLength: 6 });
  fc.assert(
    fc.property(
      table,
      fc.constantFrom(',', ':', '::'),
      fc.constantFrom('\n', '\r\n', '\r'),
      fc.integer({ min: 1, max: 40 }),
      (rows, delimiter, ending, step) => {
        const text = rows.map((cells) => ['k', ...cells.map((pair) => spell(...pair))].join(delimiter)).join(ending);
        const [scanner, bytes] = [new CsvScanner({ delimiter, quote: '"', escape: '"' }, 'text', 4), Buffer.from(text)];
        const found = [];
        for (let at = 0; at < bytes.length; at += step) {
          const piece = bytes.subarray(at, at + step);
          scanner.slide(piece.length, at + step >= bytes.length).set(piece);
          while (scanner.scan())
            found.push(...range(scanner.count).map((row) => range(4).map((column) => scanner.cellText(row, column))));
        }
        expect(found).toEqual(parse(text, { delimiter, record_delimiter: ending, relax_quotes: true }));
      },
    ),
  );
});

test.each(['1000', '200000'])('large CSV and JSON files give the same rows in parts of %s bytes', async (partBytes) => {
  vi.stubEnv('TFSHARD_PART_BYTES', partBytes);
  const rows = fc.sample(cell, 15_000).map((text, n) => ({ n, text: `猫${text}😀` }));
  expect(
    (await builtFrom({ 't.csv': `n,text\r\n${rows.map(({ n, text }) => `${n},${spell(text)}\r\n`).join('')}` })).rows,
  ).toEqual(rows);
  expect((await builtFrom({ 't.json': JSON.stringify(rows, null, 1) })).rows).toEqual(rows);
});

test('our MD5, CRC-32C and deflate agree with the libraries', () => {
  const runs = fc
    .array(fc.tuple(fc.nat(255), fc.oneof(fc.constant(1), fc.nat(300))), { maxLength: 12 })
    .map((list) => Buffer.concat(list.map(([byte, count]) => Buffer.alloc(count, byte))));
  fc.assert(
    fc.property(fc.oneof(runs, fc.uint8Array({ maxLength: 70, size: 'max' })), (bytes) => {
      const digest = Buffer.alloc(16);
      md5Into(bytes, bytes.length, viewOf(digest), 0);
      expect(digest).toEqual(createHash('md5').update(bytes).digest());
      expect(crc32c(viewOf(bytes), 0, bytes.length) >>> 0).toBe(nativeCrc(Buffer.from(bytes)));
      expect(inflateSync(deflateSmall(bytes)).equals(bytes)).toBe(true);
    }),
  );
  for (const length of range(520)) expect(inflateSync(deflateSmall(Buffer.alloc(length, 200))).length).toBe(length);
});

test('our number and JSON parsers agree with the built-in ones', () => {
  fc.assert(
    fc.property(
      fc.stringMatching(/^-?\d{1,7}(\.\d{1,7})?$/),
      (text) => void expect(parseShortDecimal(text)).toBe(Number(text)),
    ),
  );
  // The NaN keeps the text away from JSON.parse.
  fc.assert(
    fc.property(
      fc.json({ maxDepth: 4 }).filter((text) => !/[^.\d]\d{16}/.test(` ${text}`)),
      (text) => void expect(parseExactJson(`[${text},NaN]`)).toEqual([JSON.parse(text), NaN]),
    ),
  );
});

const { node: featureWithValues } = fc.letrec((tie) => ({
  leaf: fc.constantFrom(
    [f.text(), fc.string({ unit: 'grapheme' })],
    [f.int32(), fc.integer()],
    [f.bool(), fc.boolean()],
    [f.float64(), fc.double({ noNaN: true })],
    [f.tensor({ dtype: 'uint8', shape: [null, 2] }), fc.array(fc.tuple(fc.nat(255), fc.nat(255)), { maxLength: 2 })],
  ),
  node: fc.oneof(
    { maxDepth: 4, depthSize: 'xlarge' },
    tie('leaf'),
    tie('node').map(([inner, values]) => [f.sequence(inner), fc.array(values, { maxLength: 3 })]),
    tie('node').map(([inner, values]) => [f.optional(inner), fc.option(values, { freq: 3 })]),
    fc
      .tuple(tie('node'), tie('node'))
      .map(([a, b]) => [{ a: a[0], b: b[0] }, fc.record({ a: a[1], b: b[1] }, { noNullPrototype: true })]),
  ),
}));

test.each(['tfrecord', 'parquet'])(
  'random schemas give the same %s bytes whatever the runner and the size of the parts',
  async (fileFormat) => {
    const columns = fc.sample(featureWithValues, 8);
    const features = Object.fromEntries(columns.map(([inner], index) => [`c${index}`, inner]));
    const rows = fc
      .sample(fc.tuple(...columns.map(([, values]) => values)), 300)
      .map((values) => Object.fromEntries(values.map((value, index) => [`c${index}`, value])));
    const { path } = await built({ features, splits: () => ({ train: source.from(rows) }) }, { numShards: 7 });
    const folder = folderWith({
      'b.js': builderModule(`splits: () => ({ train: source.dataset(${JSON.stringify(path)}) })`),
    });
    const hashes = [];
    for (const [flags, env] of [
      [['--runner', 'local']],
      [['--num_processes', '3'], { TFSHARD_PART_BYTES: '500', TFSHARD_BUFFER_MB: '0.002' }],
    ]) {
      expect(
        (
          await cli(
            folder,
            ['build', 'b.js', '--overwrite', '--num_shards', '2', '--file_format', fileFormat, ...flags],
            env,
          )
        ).exitCode,
      ).toBe(0);
      hashes.push(hashesOf(join(folder, 'data')));
    }
    expect(hashes[1]).toEqual(hashes[0]);
  },
);

test.each(['tfrecord', 'parquet'])('rows of random schemas come back from %s', async (fileFormat) => {
  for (const [x, values] of fc.sample(featureWithValues, 60)) {
    const rows = fc.sample(values, 40).map((value) => ({ x: value }));
    expect(
      (
        await built(
          { features: { x }, disableShuffling: true, splits: () => ({ train: source.from(rows) }) },
          { fileFormat },
        )
      ).rows,
    ).toEqual(rows);
  }
});
