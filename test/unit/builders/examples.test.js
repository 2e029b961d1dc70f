import { basename, join } from 'node:path';
import { expect, test } from 'vitest';
import { encodePng } from '../../../dist/formats/images/png.js';
import { testBuilder } from '../../../dist/bundle/index.js';
import { folderWith, ROOT } from '../../support/harness.js';

const PNG = encodePng({ data: new Uint8Array(96), height: 4, width: 8, channels: 3 });

async function run(name, files, options) {
  const builder = join(ROOT, 'examples', name, `${name}.ts`);
  const { info, rows } = await testBuilder(builder, { manualDir: folderWith(files), runner: 'local', ...options });
  return { rows, features: Object.fromEntries(info.features.fields) };
}

const objectsByFile = (rows) => Object.fromEntries(rows.map(({ filename, objects }) => [basename(filename), objects]));
const classesOf = ({ objects }) => Object.fromEntries(objects.inner.fields).label.names;

const COCO = JSON.stringify({
  images: ['a.png', 'empty.png'].map((file_name, id) => ({ id, file_name, width: 8, height: 4 })),
  categories: [
    { id: 18, name: 'dog' },
    { id: 1, name: 'person' },
  ],
  annotations: [
    { image_id: 0, category_id: 18, bbox: [2, 1, 2, 2], iscrowd: 0 },
    { image_id: 0, category_id: 1, bbox: [4, 0, 4.01, 4], iscrowd: 1 },
  ],
});

test.each([
  ['COCO', { 'annotations/instances_train2017.json': 'train2017', 'annotations/instances_val2017.json': 'val2017' }],
  ['Roboflow', { 'train/_annotations.coco.json': 'train', 'valid/_annotations.coco.json': 'valid' }],
  ['other tools', { 'pets/train.json': 'pets/images/train', 'pets/val.json': 'pets/images/val' }],
])('coco reads the folders of %s', async (name, layout) => {
  const files = Object.entries(layout).flatMap(([file, folder]) => [
    [file, COCO],
    [`${folder}/a.png`, PNG],
    [`${folder}/empty.png`, PNG],
  ]);
  const options = {
    splits: { train: 2, validation: 2 },
    ...(name === 'COCO' && { runner: 'multiprocess', numProcesses: 2 }),
  };
  const { rows, features } = await run('coco', { ...Object.fromEntries(files), 'README.txt': '' }, options);
  expect(classesOf(features)).toEqual(['person', 'dog']);
  expect(objectsByFile(rows.validation)).toEqual({
    'a.png': [
      { bbox: [0.25, 0.25, 0.75, 0.5], label: 1, is_crowd: false },
      { bbox: [0, 0.5, 1, 1], label: 0, is_crowd: true },
    ],
    'empty.png': [],
  });
});

const kindFirst = (kind, split) => `${kind}/${split}`;
const splitFirst = (kind, split) => `${split}/${kind}`;

test.each([
  ['data.yaml', 'path: .\nnames:\n  0: cat # small\n\n  1: hot dog\ndownload: x\n', kindFirst],
  ['data.yaml', `nc: 2\r\nnames: ['cat',\r\n  "hot dog"]\r\n`, splitFirst],
  ['data.yaml', 'names:\n- cat\n- hot dog\nnc: 2\n', splitFirst],
  ['classes.txt', 'cat\r\nhot dog\r\n', kindFirst],
  ['obj.names', 'cat\nhot dog\n', (_kind, split) => `obj_${split}_data`],
])('yolo reads %s with %j', async (name, text, folderOf) => {
  const files = { [name]: text };
  for (const split of ['train', 'valid']) {
    for (const image of ['a.b.png', 'empty.png']) files[`${folderOf('images', split)}/${image}`] = PNG;
    files[`${folderOf('labels', split)}/a.b.txt`] = '1 0.375 0.5 0.25 0.5\n0 0.5 0 1 0.5 0.75 1\n';
  }
  const { rows, features } = await run('yolo', files, { splits: { train: 2, validation: 2 } });
  expect(classesOf(features)).toEqual(['cat', 'hot dog']);
  expect(objectsByFile(rows.train)).toEqual({
    'a.b.png': [
      { bbox: [0.25, 0.25, 0.75, 0.5], label: 1 },
      { bbox: [0, 0.5, 1, 1], label: 0 },
    ],
    'empty.png': [],
  });
});

test('yolo takes splits from lists, numbers for names, and the box before keypoints', async () => {
  const files = {
    'a.png': PNG,
    'a.txt': '1 .5 .5 1 1',
    'b.png': PNG,
    'train.txt': 'x/a.png\n',
    'test.txt': 'x/b.png\n',
  };
  expect(classesOf((await run('yolo', files, { splits: { train: 1, test: 1 } })).features)).toEqual(['0', '1']);
  const posed = { 'a.png': PNG, 'a.txt': '0 .5 .5 1 1 .2 .2', 'pose.yaml': 'kpt_shape: [1, 2]\nnames: [cat]' };
  expect((await run('yolo', posed)).rows.train[0].objects).toEqual([{ bbox: [0, 0, 1, 1], label: 0 }]);
  await expect(run('yolo', { 'a.png': PNG, 'a.txt': '0 4 2 8 4' })).rejects.toThrow('a.txt:1:');
});

const CONLL = '-DOCSTART- -X- -X- O\n\nAda NNP B-NP B-PER\nran VBD B-VP O\n\n-DOCSTART- -X- -X- O\n\n# # O O\n';

test.each([
  [['train.txt', 'valid.txt', 'test.txt']],
  [['eng.train', 'eng.testa', 'eng.testb']],
  [['a.conll', 'a-dev.conll', 'a_test.conll']],
])('conll reads %j', async (names) => {
  const files = { ...Object.fromEntries(names.map((name) => [name, CONLL])), 'README.txt': 'Read me.' };
  const { rows, features } = await run('conll', files, { splits: { train: 2, validation: 2, test: 2 } });
  expect(features.ner_tags.inner.names).toEqual(['B-PER', 'O']);
  expect(rows.test.sort((a, b) => a.document - b.document)).toEqual([
    { document: 0, tokens: ['Ada', 'ran'], pos_tags: [1, 2], chunk_tags: [0, 1], ner_tags: [0, 1] },
    { document: 1, tokens: ['#'], pos_tags: [0], chunk_tags: [2], ner_tags: [1] },
  ]);
});

test('conll reads CoNLL-U', async () => {
  const word = (id, form, tag) => `${id}\t${form}\t_\t${tag}\t_\t_\t0\troot\t_\t_\n`;
  const text = `# newdoc\n# text = au 1 000\n${word('1-2', 'au', '_')}${word(1, 'à', 'ADP')}${word(2, '1 000', 'NUM')}\n`;
  const { rows } = await run('conll', { 'ud/fr-ud-train.conllu': text, 'ud/fr-ud-train.txt': 'au 1 000' });
  expect(rows.train).toEqual([{ document: 0, tokens: ['à', '1 000'], upos: [0, 1], deprel: [0, 0] }]);
});

test('conll reads two columns in Latin-1, and names a sentence of another width', async () => {
  expect((await run('conll', { 'ner.tsv': Buffer.from('Adé\tB-PER\r\n', 'latin1') })).rows.train).toEqual([
    { document: 0, tokens: ['Adé'], tags: [0] },
  ]);
  await expect(run('conll', { 'train.txt': 'Ada B-PER\nran\n' })).rejects.toThrow('train.txt:1:');
});

test.each(['coco', 'yolo', 'conll'])('%s names --manual_dir where the data is not there', async (name) => {
  for (const manualDir of [folderWith(), join(folderWith(), 'absent')])
    await expect(run(name, {}, { manualDir })).rejects.toMatchObject({ hint: expect.stringContaining('--manual_dir') });
});
