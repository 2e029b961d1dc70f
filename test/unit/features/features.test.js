import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { feature as f, source } from '../../../dist/bundle/index.js';
import { decodeSmallPng } from '../../../dist/formats/images/image.js';
import { everyFeature, everyRow } from '../../support/every-feature.js';
import { built, range, ROOT, rowsOf } from '../../support/harness.js';

const FORMATS = [{ fileFormat: 'tfrecord' }, { fileFormat: 'parquet' }, { parquetLayout: 'tfds' }];
const column = (x, values, options) =>
  built(
    {
      disableShuffling: true,
      features: { x },
      splits: () => ({ train: source.from(values.map((value) => ({ x: value }))) }),
    },
    options,
  );
const valuesOf = async (...args) => (await column(...args)).rows.map(({ x }) => x);

describe.each(FORMATS)('with %j', (format) => {
  test('every feature reads back as it was given', async () => {
    const { rows } = await built(everyFeature, { ...format, numShards: 3 });
    expect(rows.map((row) => ({ ...row, image: Uint8Array.from(decodeSmallPng(row.image).data) }))).toEqual(
      range(40).map(everyRow),
    );
  });

  test('null stays apart from 0 and from empty', async () => {
    expect(await valuesOf(f.optional(f.int64()), [1, null, 0, -(2n ** 63n)], format)).toEqual([
      1,
      null,
      0,
      -(2n ** 63n),
    ]);
    expect(await valuesOf(f.optional(f.text()), ['x', null, '', '\ufeffmark'], format)).toEqual([
      'x',
      null,
      '',
      '\ufeffmark',
    ]);
  });

  test('extreme numbers are exact', async () => {
    const integers = [
      0,
      -1,
      2 ** 31,
      -(2 ** 31) - 1,
      2 ** 32,
      2 ** 49,
      2 ** 53 - 1,
      1 - 2 ** 53,
      2n ** 53n + 1n,
      -(2n ** 63n),
    ];
    expect(await valuesOf(f.int64(), integers, format)).toEqual(integers);
    const doubles = [16777217, 1e300, 5e-324, -0, NaN, -Infinity];
    expect(await valuesOf(f.float64(), doubles, format)).toEqual(doubles);
  });

  test('names that JavaScript treats specially are ordinary', async () => {
    const named = (value) =>
      Object.fromEntries(['__proto__', 'constructor', 'kind', '2020', 'a.b', 'a,b'].map((name) => [name, value]));
    const { rows } = await built(
      { features: named(f.int32()), splits: () => ({ train: source.from([named(5)]) }) },
      format,
    );
    expect(Object.entries(rows[0])).toEqual(Object.entries(named(5)));
  });
});

test('a real NaN in an optional float is reported for TFRecord and kept by Parquet', async () => {
  const { rows, warnings } = await column(f.optional(f.float32()), [NaN, null, NaN]);
  expect([rows.map(({ x }) => x), warnings]).toEqual([
    [null, null, null],
    [expect.stringMatching(/real NaN.*2 times/)],
  ]);
  expect(await valuesOf(f.optional(f.float32()), [NaN, null], { fileFormat: 'parquet' })).toEqual([NaN, null]);
});

test('text may spell a number of the type', async () => {
  expect(await valuesOf(f.int64(), ['9223372036854775807', '-12', '3.0', '1e3'])).toEqual([
    2n ** 63n - 1n,
    -12,
    3,
    1000,
  ]);
  expect(await valuesOf(f.float32(), ['0.1', 0.1, '-inf'])).toEqual([Math.fround(0.1), Math.fround(0.1), -Infinity]);
  expect(await valuesOf(f.classLabel({ names: ['10', '0'] }), ['0', 0, -1])).toEqual([1, 0, -1]);
});

test('a WAV file becomes samples, if its rate is the declared one', async () => {
  const wav = Buffer.from(
    '524946462800000057415645666d74201000000001000100401f0000803e0000020010006461746104000000' + '0100feff',
    'hex',
  );
  expect(await valuesOf(f.audio({ sampleRate: 8000 }), [wav])).toEqual([[1, -2]]);
  await expect(column(f.audio({ sampleRate: 16000 }), [wav])).rejects.toThrow('sampled at 8000 Hz');
});

test.each([
  [f.int64(), 1.5, 'must be an integer'],
  [f.int64(), '1.0000000000000000001', 'must be an integer'],
  [f.int64(), 2 ** 53, 'too large to be sure'],
  [f.int64(), 2n ** 63n, 'outside the range'],
  [f.int32(), 2 ** 31, 'outside the range'],
  [f.int32(), '', 'must be an integer'],
  [f.int32(), '0x10', 'must be an integer'],
  [f.float32(), 1e39, 'overflows float32'],
  [f.float64(), '1e999', 'overflows float64'],
  [f.float64(), 2n ** 53n + 1n, 'cannot hold exactly'],
  [f.bool(), 2, 'true or false'],
  [f.text(), 7, 'must be text'],
  [f.text(), 'a\ud800', 'surrogate'],
  [f.text(), null, 'is null'],
  [f.text(), undefined, 'is missing'],
  [f.classLabel({ names: ['a'] }), 'b', 'unknown label "b"'],
  [f.classLabel({ numClasses: 2 }), 2, 'unknown label 2'],
  [f.tensor({ dtype: 'int32', shape: [2, 2] }), [[1, 2]], 'shape [1,2], not [2,2]'],
  [f.tensor({ dtype: 'uint8', shape: [null, null] }), [[1], [1, 2]], 'side by side'],
  [f.tensor({ dtype: 'uint8', shape: [1] }), Int16Array.of(256), 'outside the range'],
  [f.sequence(f.text()), 'abc', 'must be a list'],
  [f.image({ shape: [2, 2, 1] }), new Uint8Array(5), 'nor pixels'],
  [f.bbox(), [0, 0, 2, 1], 'not a box'],
  [f.sparse({ size: 3 }), { indices: [3], values: [1] }, 'outside its size'],
  [{ a: f.int32() }, { a: 1, b: 2 }, 'field "x/b"'],
])('bad value %#: the error names split, key and feature', async (x, value, problem) => {
  const { message } = await column(x, [value]).catch((error) => error);
  expect(message).toMatch(/^split "train", key 0: feature "x"/);
  expect(message).toContain(problem);
});

test.each([
  [() => f.classLabel({ names: ['a', 'a'] }), 'twice'],
  [() => f.classLabel({ names: [' a'] }), 'class name'],
  [() => f.tensor({ dtype: 'int', shape: [] }), 'dtype'],
  [() => f.image({ size: [1, 1] }), 'no option "size"'],
  [() => f.sequence({ '': f.text() }), 'cannot name a feature'],
  [() => f.sequence(f.text), 'not a feature'],
])('bad declaration %# is refused', (declare, message) => expect(declare).toThrow(message));

test.each(['tfrecord', 'parquet'])('a %s dataset in format version 1 opens whole', async (format) => {
  const rows = await rowsOf(join(ROOT, 'fixtures/format-1', format, 'every_feature'));
  expect(rows.map((row) => ({ ...row, image: Uint8Array.from(decodeSmallPng(row.image).data) }))).toEqual(
    range(40).map(everyRow),
  );
});
