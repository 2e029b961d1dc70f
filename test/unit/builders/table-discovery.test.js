import { expect, test } from 'vitest';
import { encodePng } from '../../../dist/formats/images/png.js';
import { builtFrom } from '../../support/harness.js';
import { npyOf } from '../../support/table-files.js';

const PNG = encodePng({ data: new Uint8Array(3), height: 1, width: 1, channels: 3 });
const filesNamed = (names, content) => Object.fromEntries(names.split(' ').map((name) => [name, content]));
const splitsOf = ({ splits }) => splits.map(({ name, examples }) => `${name}:${examples}`).join(' ');

test.each([
  ['a9a a9a.t', 'train:1 test:1'],
  ['dna.scale dna.scale.t', 'train:1 test:1'],
  ['ijcnn1.tr ijcnn1.val ijcnn1.t', 'train:1 validation:1 test:1'],
  ['train.dat test.dat', 'train:1 test:1'],
  ['a9a.t', 'train:1'],
])('the LIBSVM files %s give %s', async (names, splits) => {
  const result = await builtFrom(filesNamed(names, '-1 3:1 11:1\n'));
  expect([splitsOf(result), Object.keys(result.types)]).toEqual([splits, ['label', 'features']]);
});

test('a LIBSVM file is not added to the part of it that is for training', async () => {
  await expect(builtFrom(filesNamed('dna dna.tr dna.t', '-1 3:1 11:1\n'))).rejects.toThrow(
    'would all be split "train"',
  );
});

test.each([
  'X_train.npy y_train.npy X_test.npy y_test.npy',
  'Xtrain.npy Ytrain.npy Xtest.npy Ytest.npy',
  'trainx.npy trainy.npy testx.npy testy.npy',
])('%s are two columns in two splits', async (names) => {
  const result = await builtFrom(filesNamed(names, npyOf([2])));
  expect([splitsOf(result), Object.keys(result.types).join().toLowerCase()]).toEqual(['train:2 test:2', 'x,y']);
});

test.each([
  ['yolo', { 'a.png': PNG, 'a.txt': '0 0.5 0.5 0.2 0.2\n', 'classes.txt': 'cat\n' }],
  ['conll', filesNamed('train.tsv test.tsv', 'Ada\tB-PER\nran\tO\n\nSo\tO\n')],
])(
  'the example builder %s is named for its files, whatever lies among them or ends their names',
  async (name, files) => {
    await expect(builtFrom(files)).rejects.toMatchObject({ hint: expect.stringContaining(`${name}.ts`) });
  },
);
