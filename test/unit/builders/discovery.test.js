import { readdirSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { withInput } from '../../../dist/blocks/input.js';
import { builderModule, cli, folderWith } from '../../support/harness.js';
import { builtFolder, columnBySplit, filesNamed, picture } from '../../support/published.js';

const classesIn = (...folders) => folders.flatMap((folder) => [`${folder}/cat/1.png`, `${folder}/dog/2.png`]).join(' ');

describe('splits', () => {
  test.each([
    [
      ['train', 'val'],
      ['train', 'validation'],
    ],
    [
      ['train', 'dev'],
      ['train', 'validation'],
    ],
    [
      ['Training', 'Valid', 'Testing'],
      ['train', 'validation', 'test'],
    ],
    [
      ['seg_train', 'seg_test'],
      ['train', 'test'],
    ],
    [
      ['seg_train/seg_train', 'seg_test/seg_test'],
      ['train', 'test'],
    ],
    [
      ['train2017', 'val2017'],
      ['train', 'validation'],
    ],
    [
      ['pets/TRAIN', 'pets/EVAL'],
      ['train', 'test'],
    ],
    [
      ['a/b/TrainSet', 'a/b/TestSet'],
      ['train', 'test'],
    ],
  ])('the folders %j of classes are the splits %j', async (folders, splits) => {
    const result = await builtFolder(filesNamed(classesIn(...folders)));
    expect(columnBySplit(result, 'label')).toEqual(Object.fromEntries(splits.map((split) => [split, 'cat dog'])));
  });

  test('folders of splits may hold pictures with no classes', async () => {
    const result = await builtFolder(filesNamed('train2017/1.png train2017/2.png val2017/3.png'));
    expect(columnBySplit(result, 'filename')).toEqual({ train: '1.png 2.png', validation: '3.png' });
    expect(result.classNames).toEqual({});
  });

  test.each([
    {
      train: 'data/train-00000-of-00002.jsonl data/train-00001-of-00002.jsonl',
      test: 'data/test-00000-of-00001.jsonl',
    },
    { train: 'train-00000-of-00001.csv', unsupervised: 'unsupervised-00000-of-00001.csv' },
    { train: 'train-00000-of-00001.csv', test_a: 'test_a-00000-of-00001.csv', test_b: 'test_b-00000-of-00001.csv' },
    { train: 'mnist_train.csv', test: 'mnist_test.csv' },
    { train: 'Train.csv', validation: 'Dev.csv', test: 'Test.csv' },
    { train: 'training/a.csv training/b.csv', validation: 'valid/a.csv' },
    { train: 'contest.csv latest.csv restraint.csv' },
    { train: 'test_scores.csv' },
  ])('tables make splits by the words in their paths: %j', async (expected) => {
    const result = await builtFolder(filesNamed(Object.values(expected).join(' ')));
    expect(columnBySplit(result, 'file')).toEqual(expected);
  });

  test.each([
    ['bus/1.png car/2.png train/3.png', 'bus car train'],
    ['bus/train.png car/test.png', 'bus car'],
    ['bus/1.png train/2.png', 'bus train'],
    ['flask/1.png test_tube/2.png', 'flask test_tube'],
  ])('a class or a picture called train is no split: %s', async (names, labels) => {
    expect(columnBySplit(await builtFolder(filesNamed(names)), 'label')).toEqual({ train: labels });
  });

  test.each(['_masks', '_labels', 'annot'])('train/ and train%s/ are pairs, within their split', async (ending) => {
    const names = ['train', 'val'].flatMap((split) =>
      ['', ending].flatMap((end) => [1, 2].map((n) => `${split}${end}/${split[0]}${n}.png`)),
    );
    const { bySplit } = await builtFolder(filesNamed(names.join(' ')));
    expect([bySplit.train.length, bySplit.validation.length, Object.keys(bySplit.train[0]).length]).toEqual([2, 2, 3]);
  });

  test('a class called train lies within the split of that name', async () => {
    const result = await builtFolder(filesNamed('train/bus/1.png train/train/2.png test/bus/3.png test/train/4.png'));
    expect(columnBySplit(result, 'label')).toEqual({ train: 'bus train', test: 'bus train' });
  });

  test.each([
    ['train.csv val.csv dev.csv', /would all be split "validation"/],
    ['data.csv data_test.csv', /seems to be held out|some inputs are named as splits/],
    ['train.en train.de test.en test.de', /columns of the same rows/],
    ['X_train.csv y_train.csv X_test.csv y_test.csv', /the inputs and the targets/],
  ])('%s is refused, with the flag to give', async (names, message) => {
    const error = await builtFolder(filesNamed(names)).catch((thrown) => thrown);
    expect(error.message).toMatch(message);
    expect(error.hint).toContain('--splits');
  });

  test('a folder such as split=test stays a column, with a warning', async () => {
    const result = await builtFolder(filesNamed('split=train/a.csv split=test/a.csv'));
    expect([columnBySplit(result, 'split'), result.warnings.join()]).toEqual([
      { train: 'test train' },
      expect.stringContaining('--splits'),
    ]);
  });

  test('a table beside one that is named for training goes there too, with a warning', async () => {
    const { warnings } = await builtFolder(filesNamed('sales_train.csv sales_holdout.csv'));
    expect(warnings).toEqual([expect.stringMatching(/even "sales_holdout.csv"; --splits/)]);
  });

  test('a table that is in no split is left out and reported', async () => {
    const result = await builtFolder(filesNamed('train.csv test.csv sample_submission.csv'));
    expect(columnBySplit(result, 'file')).toEqual({ train: 'train.csv', test: 'test.csv' });
    expect(result.warnings.join()).toContain('sample_submission.csv');
  });

  test('--splits says it outright, with a target or without', async () => {
    const folder = folderWith(filesNamed('in/2019.csv in/2020.csv in/2021.csv in/notes.csv'));
    for (const args of [
      ['in', '--splits', 'train={2019,2020}.csv,holdout=2021.csv'],
      ['--splits', 'train=in/{2019,2020}.csv,holdout=in/2021.csv'],
    ]) {
      const { stdout, stderr } = await cli(folder, ['build', ...args, '--json', '--overwrite']);
      const { splits } = JSON.parse(stdout).datasets?.[0] ?? expect.fail(stderr);
      expect(splits.map(({ name, examples }) => `${name} ${examples}`)).toEqual(['train 2', 'holdout 1']);
    }
  });

  test('--splits takes no folder of its own for a class, and gives no file to two splits', async () => {
    const files = filesNamed(classesIn('old', 'new'));
    const result = await builtFolder(files, { splits: { train: 'old/**', test: 'new' } });
    expect(columnBySplit(result, 'label')).toEqual({ train: 'cat dog', test: 'cat dog' });
    await expect(builtFolder(files, { splits: { train: '**', test: 'new/**' } })).rejects.toThrow(
      /in both train and test/,
    );
    await expect(builtFolder(files, { splits: { train: 'newer/**' } })).rejects.toThrow(/no file matches "newer/);
  });
});

describe('classes', () => {
  test('a wrapper is seen through and reported, unless it is kept', async () => {
    const files = filesNamed(classesIn('pets/pets'));
    const result = await builtFolder(files);
    expect(columnBySplit(result, 'label')).toEqual({ train: 'cat dog' });
    expect(result.warnings.join()).toContain('--keep_wrappers');
    const kept = await builtFolder(files, { keepWrappers: true });
    expect(columnBySplit(kept, 'label')).toEqual({ train: 'pets pets' });
    expect(kept.warnings.join()).toMatch(/one class/);
  });

  test('lists beside the classes are left out, and a class of one split is reported', async () => {
    const texts = 'train/pos/1.txt train/neg/2.txt train/unsup/3.txt test/pos/4.txt test/neg/5.txt';
    const result = await builtFolder(
      filesNamed(`${texts} train/urls_pos.txt train/urls_neg.txt test/urls_pos.txt README imdb.vocab`),
    );
    expect(columnBySplit(result, 'label')).toEqual({ train: 'neg pos unsup', test: 'neg pos' });
    expect(result.warnings).toEqual([expect.stringContaining('urls_'), expect.stringContaining('unsup')]);
    const without = await builtFolder(filesNamed(texts), { exclude: ['train/unsup'] });
    expect(without.classNames.label).toEqual(['neg', 'pos']);
  });
});

test('numbered parts keep the order of text, with a warning, unless --file_order is numeric', async () => {
  const files = filesNamed('part-1.csv part-2.csv part-10.csv');
  const result = await builtFolder(files);
  expect(columnBySplit(result, 'file').train).toBe('part-1.csv part-10.csv part-2.csv');
  expect(result.warnings.join()).toContain('--file_order numeric');
  const numeric = await builtFolder(files, { fileOrder: 'numeric' });
  expect([columnBySplit(numeric, 'file').train, numeric.warnings]).toEqual(['part-1.csv part-2.csv part-10.csv', []]);
});

test('--input asks for a split where samples of two splits share a stem', async () => {
  const input = folderWith(filesNamed('train/1.png train/1.txt val/1.png val/1.txt'));
  const count = (split) => withInput({ input, split }, {}, async (dataset) => dataset.count());
  await expect(count()).rejects.toMatchObject({ hint: 'Choose one with --split.' });
  expect(await count('validation')).toBe(1);
});

describe('--select and --drop', () => {
  const files = { 'rows.csv': 'a,b,c\n1,x,true\n', 'more.csv': 'a,b,c\n2,y,false\n' };

  test('choose the columns', async () => {
    expect((await builtFolder(files, { select: ['c', 'a'] })).bySplit.train).toEqual([
      { c: false, a: 2 },
      { c: true, a: 1 },
    ]);
    expect((await builtFolder(files, { drop: ['a', 'c'] })).bySplit.train).toEqual([{ b: 'y' }, { b: 'x' }]);
    const pictures = await builtFolder(filesNamed(classesIn('train')), { drop: ['filename'] });
    expect(Object.keys(pictures.bySplit.train[0])).toEqual(['image', 'label']);
  });

  test.each([
    [{ select: ['d'] }, /--select "d" is not a column/],
    [{ drop: ['a', 'b', 'c'] }, /leaves no column/],
    [{ drop: ['b'], label: 'b' }, /--label "b" is left out/],
  ])('%j is refused', async (options, message) => {
    await expect(builtFolder(files, options)).rejects.toThrow(message);
  });
});

test.each([
  [
    'coco',
    {
      'images/1.png': picture(),
      'annotations/instances.json': '{"images":[{"id":1,"file_name":"1.png"}],"annotations":[],"categories":[]}',
    },
  ],
  ['yolo', { 'images/1.png': picture(), 'labels/1.txt': '0 0.5 0.5 0.2 0.1\n' }],
  [
    'conll',
    { 'train.txt': 'EU NNP B-ORG\nrejects VBZ O\n\nPeter NNP B-PER\n', 'test.txt': 'Japan NNP B-LOC\nwins VBZ O\n\n' },
  ],
])('annotations are refused with the name of the %s builder', async (name, files) => {
  const error = await builtFolder(files).catch((thrown) => thrown);
  expect(error.hint).toContain(`examples/${name}/${name}.ts`);
});

test.each(['data.h5', 'data'])('HDF5 in %s is refused by name, with a way to convert it', async (name) => {
  const error = await builtFolder({ [name]: Buffer.from('\x89HDF\r\n\x1a\n\0\0\0\0', 'latin1') }, {}, [name]).catch(
    (thrown) => thrown,
  );
  expect([error.message, error.hint]).toEqual([expect.stringContaining('is HDF5'), expect.stringContaining('h5py')]);
});

describe('--dry_run', () => {
  test('describes the files, the features and the first rows, and writes nothing', async () => {
    const files = filesNamed(`${classesIn('pets/seg_train', 'pets/seg_test')} notes.pdf`);
    const { status, discovery, features, previews, written } = await builtFolder(files, { dryRun: true });
    expect([status, written]).toEqual(['planned', []]);
    expect(discovery).toMatchObject({
      kind: 'images',
      splits: [
        { name: 'train', files: 2 },
        { name: 'test', files: 2 },
      ],
      classes: ['cat', 'dog'],
      leftOut: [{ reason: 'of another kind', files: 1 }],
    });
    expect(discovery.guesses.map(({ flag }) => flag)).toEqual([
      '--input_format',
      '--splits',
      '--splits',
      '--keep_wrappers',
    ]);
    expect(features).toEqual((await builtFolder(files)).features);
    expect(previews.map(({ rows }) => rows.length)).toEqual([2, 2]);
  });

  test('prints for people or as JSON, and takes builder modules too', async () => {
    const folder = folderWith({
      'rows.csv': 'a,b\n1,x\n2,y\n3,x\n4,z\n',
      'things.ts': builderModule(`splits: () => ({ train: source.csv('rows.csv') })`),
    });
    const { stdout } = await cli(folder, ['build', 'rows.csv', '--label', 'b', '--dry_run']);
    expect(stdout).toMatch(/Nothing has been written[^]*train +1 file[^]*x, y, z|"x", "y", "z"[^]*the first 3 rows/);
    const { datasets } = JSON.parse((await cli(folder, ['build', 'things.ts', '--dry_run', '--json'])).stdout);
    expect(datasets[0].previews[0].rows).toHaveLength(3);
    expect(readdirSync(folder)).toEqual(['rows.csv', 'things.ts']);
  });
});
