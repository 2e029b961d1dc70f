import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { source } from '../../../dist/bundle/index.js';
import { listFiles } from '../../../dist/sources/files/listing.js';
import { npzSplitsOf } from '../../../dist/sources/numpy/npz.js';
import { columnNameOf } from '../../../dist/sources/numpy/split-words.js';
import { built, builtFrom, folderWith, rowsOf } from '../../support/harness.js';
import { npyOf, npzOf } from '../../support/table-files.js';

/** Files of one value each, which counts up from 0. */
const filesNamed = (names) =>
  Object.fromEntries(names.split(' ').map((name, index) => [`${name}.npy`, npyOf([1], index)]));

describe('.npy files', () => {
  test.each([
    ['X y', [{ X: 0, y: 1 }]],
    ['X_train y_train', [{ X: 0, y: 1 }]],
    ['part-0 part-1', [{ value: 0 }, { value: 1 }]],
    ['0 1', [{ value: 0 }, { value: 1 }]],
    ['a/data b/data', [{ value: 0 }, { value: 1 }]],
    [
      'X_0 X_1 y_0 y_1',
      [
        { X: 0, y: 2 },
        { X: 1, y: 3 },
      ],
    ],
    [
      'a/X a/y b/X b/y',
      [
        { X: 0, y: 1 },
        { X: 2, y: 3 },
      ],
    ],
    ['x1 x2 y', [{ x1: 0, x2: 1, y: 2 }]],
  ])('%s', async (names, rows) => expect((await builtFrom(filesNamed(names))).rows).toEqual(rows));

  test('different lengths are refused by name, and a flag or a builder stacks them', async () => {
    const files = { 'X.npy': npyOf([2]), 'y.npy': npyOf([1], 9) };
    await expect(builtFrom(files)).rejects.toThrow('"X.npy" has 2, "y.npy" has 1');
    const stacked = [{ value: 0 }, { value: 1 }, { value: 9 }];
    expect((await builtFrom(files, { npyLayout: 'rows' })).rows).toEqual(stacked);
    const train = source.npy(folderWith(files));
    expect((await built({ disableShuffling: true, splits: () => ({ train }) })).rows).toEqual(stacked);
  });

  test('a flag makes columns of numbered files, in workers too', async () => {
    const options = { npyLayout: 'columns', runner: 'multiprocess', numProcesses: 2 };
    expect((await builtFrom(filesNamed('x1 x2'), options)).rows).toEqual([{ x1: 0, x2: 1 }]);
  });

  test('only whole split words leave a name', () => {
    const names = 'X_train TEST-labels xVal Xtest trainX a_dev_b Training latest values contest_id'.split(' ');
    expect(names.map(columnNameOf)).toEqual('X labels x X X a_b value latest values contest_id'.split(' '));
  });
});

describe('.npz files', () => {
  const read = (arrays, options) => builtFrom({ 'a.npz': npzOf(arrays) }, options);

  test.each([
    ['rate', { x: [4], rate: [] }, ['x']],
    ['meta', { x: [4], meta: npyOf([], 0, '|O') }, ['x']],
    ['classes', { x: [4, 3], y: [4], classes: [2] }, ['x', 'y']],
    ['names', { x: [4], names: npyOf([2], 65, '|S1') }, ['x']],
    ['mean', { x: [4, 9], y: [4], mean: [9], std: [9] }, ['x', 'y']],
  ])('%s is reported and left out', async (name, arrays, columns) => {
    const warnings = [];
    const { types } = await read(arrays, { onWarning: (text) => warnings.push(text) });
    expect([Object.keys(types), warnings[0]]).toEqual([columns, expect.stringContaining(`left out "${name}"`)]);
  });

  test.each([
    { x: [9, 2], y: [3] },
    { x: [9], y: [9], z: [8] },
    { x: [9], y: [9], other: [2, 2] },
  ])('%j is unclear, and needs --arrays', async (arrays) => {
    await expect(read(arrays)).rejects.toThrow('differ in length');
    expect((await read(arrays, { arrays: ['x'] })).rows).toHaveLength(9);
  });

  test('splits are found only where the arrays are not one table', async () => {
    const splitsOf = async (arrays) =>
      npzSplitsOf((await listFiles(join(folderWith({ 'a.npz': npzOf(arrays) }), 'a.npz'))).files[0]);
    expect(await splitsOf({ x_train: [4, 2], y_train: [4], x_Val: [2, 2], y_Val: [2], classes: [3] })).toEqual([
      { word: 'train', arrays: { x: 'x_train', y: 'y_train' } },
      { word: 'val', arrays: { x: 'x_Val', y: 'y_Val' } },
    ]);
    expect(await splitsOf({ x_train: [4], y_train: [4] })).toBeUndefined();
    expect(await splitsOf({ train_loss: [4], val_loss: [4] })).toBeUndefined();
    expect(await splitsOf({ x: [4, 2], train_ids: [3], test_ids: [1] })).toBeUndefined();
  });

  test.each([
    ['test', 'test'],
    ['valid', 'validation'],
    ['eval', 'test'],
  ])('arrays with the word %s are the split %s', async (word, split) => {
    const { path } = await read({ x_train: [3], y_train: [3], [`x_${word}`]: [1], [`y_${word}`]: npyOf([1], 7) });
    expect([await rowsOf(path, split), (await rowsOf(path, 'train')).length]).toEqual([[{ x: 0, y: 7 }], 3]);
  });

  test('a file for each split may have its word in its arrays', async () => {
    const files = { 'train.npz': npzOf({ x_train: [1] }), 'test.npz': npzOf({ x_test: [1] }) };
    expect((await builtFrom(files)).rows).toEqual([{ x: 0 }, { x: 0 }]);
  });
});
