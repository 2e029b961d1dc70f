import { afterEach, expect, test, vi } from 'vitest';
import { source } from '../../../dist/bundle/index.js';
import { startsLikeLibsvm } from '../../../dist/sources/libsvm/recognise.js';
import { built, builtFrom, folderWith, range } from '../../support/harness.js';

afterEach(() => vi.unstubAllEnvs());

const read = (text, options) => builtFrom({ 'a.libsvm': text }, options);
const vector = (indices, values, size) => ({ indices, values, size });

test('labels with signs, query ids, comments, tabs and empty vectors', async () => {
  const { rows, types } = await read('# top\r\n+1 qid:7\t1:.5 3:-2e-30 #doc 1\r\n\r\n-1 qid:8 \r\n0 3:+1. 2:nan');
  expect(types).toEqual({
    label: 'int64',
    qid: 'optional(int64)',
    features: 'sparse(float64, 3)',
    comment: 'optional(text)',
  });
  expect(rows).toEqual([
    { label: 1, qid: 7, features: vector([0, 2], [0.5, -2e-30], 3), comment: 'doc 1' },
    { label: -1, qid: 8, features: vector([], [], 3), comment: null },
    { label: 0, qid: null, features: vector([2, 1], [1, NaN], 3), comment: null },
  ]);
});

test('labels may be floats, lists or absent', async () => {
  const labels = async (text) => (await read(text)).rows.map(({ label }) => label);
  expect(await labels('1 1:1\n2.5 1:1')).toEqual([1, 2.5]);
  expect(await labels('1,2 1:1\n 1:1\n3')).toEqual([[1, 2], [], [3]]);
  expect(await labels('1:1 2:1')).toEqual([undefined]);
});

test('all splits share one base and one size, which flags override', async () => {
  const warnings = [];
  const files = { 'train.svm': '1 2:1', 'test.svm': '1 0:1 4:1' };
  const { rows } = await builtFrom(files, { onWarning: (text) => warnings.push(text) });
  expect(rows.map(({ features }) => features)).toContainEqual(vector([2], [1], 5));
  expect(warnings).toEqual([expect.stringMatching(/zero-based.*--index_base/)]);
  expect((await read('1 2:1', { indexBase: 0, vectorSize: 9 })).rows[0].features).toEqual(vector([2], [1], 9));
  await expect(read('1 2:1\n1 0:1', { indexBase: 1 })).rejects.toThrow('a.libsvm:2: the index 0 occurs');
  await expect(read('1 2:1', { vectorSize: 1 })).rejects.toThrow('a.libsvm:1: the index 2 is outside');
});

test.each([
  ['cat 1:1', '"cat" is not a label'],
  ['1 1:1 7', '"7" is not INDEX:VALUE'],
  ['1 -1:1', '"-1:1" does not start with an index'],
  ['1 1:1,5', '"1:1,5" does not end in a number'],
  ['1 qid:1 2:1 2:3', 'the index 2 occurs twice'],
  ['9007199254740993 1:1', '"9007199254740993" is too large'],
])('%s is refused with its line, or set aside', async (line, message) => {
  const text = `1 1:1\n${line}\n2 1:2`;
  await expect(read(text)).rejects.toThrow(`a.libsvm:2: ${message}`);
  expect((await read(text, { onError: 'skip' })).rows).toEqual(
    [1, 2].map((n) => ({ label: n, features: vector([0], [n], 1) })),
  );
});

test('a file in many parts gives the same rows and line numbers', async () => {
  vi.stubEnv('TFSHARD_PART_BYTES', '300');
  const text = range(200)
    .map((n) => `${n} ${n + 1}:${n / 7}\n# note\n`)
    .join('');
  const folder = folderWith({ 'a.txt': text });
  const { rows } = await built({ disableShuffling: true, splits: () => ({ train: source.libsvm(folder) }) });
  expect(rows).toEqual(range(200).map((n) => ({ label: n, features: vector([n], [n / 7], 200) })));
  await expect(read(`${text}x`)).rejects.toThrow('a.libsvm:401:');
});

test.each([
  ['+1 1:0.7 2:1\n-1 3:1\n', true],
  ['# made by hand\n1,2 qid:4 3:1 11:1', true],
  [
    `1 ${range(900)
      .map((n) => `${n}:1e-5`)
      .join(' ')}`.slice(0, 4096),
    true,
  ],
  ['1 12:30\n2 13:45\n', false],
  ['1 9:15 12:30\n2 10:00 17:45\n', false],
  ['1 2:1\n2 3:0\n', false],
  ['1 3:1 2:0\n', false],
  ['At 1:2 and 3:4\n', false],
  ['1 1:1 2:1\nand so on\n', false],
  ['1\n2\n', false],
  ['', false],
])('%#: content is told from times, scores and prose', (text, isLibsvm) => {
  expect(startsLikeLibsvm(Buffer.from(text))).toBe(isLibsvm);
});
