import { join } from 'node:path';
import { expect, test } from 'vitest';
import { source } from '../../../dist/bundle/index.js';
import { sampleLayoutOf } from '../../../dist/sources/samples/layout.js';
import { built, folderWith, range } from '../../support/harness.js';
import { pixelsOf, pngOf, wavOf } from '../../support/media-files.js';

const namesOf = (...patterns) => patterns.flatMap((pattern) => range(4).map((n) => pattern.replace('#', `0${n}`)));

async function read(files, options, sourceOptions) {
  const [folder, warnings] = [folderWith(files), []];
  const result = await built(
    { splits: () => ({ train: source.samples(folder, sourceOptions) }) },
    { onWarning: (text) => warnings.push(text), ...options },
  );
  const rows = result.rows.sort((a, b) => a.filename.localeCompare(b.filename));
  return { ...result, rows, warnings: warnings.join('\n') };
}

test.each([
  [['#.jpg', '#.txt'], 'image text'],
  [['#.jpg', '#.jpg.txt', '#.json'], 'image text json'],
  [['cat/#.jpg', 'cat/#.txt', 'dog/#.jpg', 'dog/#.txt'], 'image text'],
  [['#.flac', '#.lab'], 'audio lab'],
  [['wavs/#.wav', 'transcripts/#.txt'], 'wav transcript'],
  [['images/#.jpg', 'masks/#.png'], 'image mask'],
  [['images/a/#.jpg', 'images/b/#.jpg', 'masks/a/#.png', 'masks/b/#.png'], 'image mask'],
  [['images/#.jpg', 'masks/#_mask.gif'], 'image mask'],
  [['images/img_#.png', 'labels/seg_#.png'], 'image label'],
  [['#_sat.jpg', '#_mask.png'], 'sat mask'],
  [['case#/image.png', 'case#/mask.png'], 'image mask'],
  [['LR/#x2.png', 'HR/#.png'], 'lr hr'],
  [['JPEGImages/#.jpg', 'SegmentationClass/#.png'], 'JPEGImages SegmentationClass'],
  [['noisy/#.wav', 'clean/#.wav'], 'noisy clean'],
])('%j are samples with the columns %s', (patterns, columns) => {
  const layout = sampleLayoutOf(namesOf(...patterns));
  expect(layout).toMatchObject({ isClear: true, unmatched: [], leftOut: [] });
  expect(layout.columns.map(({ name }) => name).join(' ')).toBe(columns);
});

test.each([
  [['cat/#.jpg', 'dog/#.jpg']],
  [['mask/#.jpg', 'no_mask/#.jpg']],
  [['with_mask/#.jpg', 'without_mask/#.jpg']],
  [['normal/#.png', 'pneumonia/#.png']],
  [['low/#.png', 'medium/#.png', 'high/#.png']],
  [['clean/#.jpg', 'dirty/#.jpg']],
  [['person#/happy.jpg', 'person#/normal.jpg']],
  [['#_left.jpg', '#_right.jpg']],
])('%j are not taken for samples, though their stems match', (patterns) => {
  expect(sampleLayoutOf(namesOf(...patterns))?.isClear).not.toBe(true);
});

test('side files become columns of their own types, and class folders a label', async () => {
  const { rows, types } = await read({
    'cat/a.png': pngOf(1),
    'cat/a.cls': '7\n',
    'cat/a.json': '{"id": 9007199254740993, "note": ""}',
    'dog/a.png': pngOf(2),
    'dog/a.cls': '-2',
    'dog/a.json': '{"id": 2, "note": "n/a", "box": [0.5]}',
  });
  expect(types.cls).toBe('int64');
  expect(rows).toMatchObject([
    { cls: 7, json: { id: 9007199254740993n, note: '', box: null }, label: 0, filename: 'cat/a.png' },
    { cls: -2, json: { id: 2, note: 'n/a', box: [0.5] }, label: 1, filename: 'dog/a.png' },
  ]);
});

test('JSON side files that disagree on a type are named', async () => {
  const { warnings } = await read({
    'a.png': pngOf(1),
    'a.json': '{"n": 1}',
    'b.png': pngOf(1),
    'b.json': '{"n": [1]}',
  });
  expect(warnings).toMatch(/"json\/n" holds values of several types \(1 at .*a\.json, a list at .*b\.json\)/);
});

const PAIRS = Object.fromEntries(
  range(3).flatMap((n) => [
    [`images/${n}.png`, pngOf(n)],
    [`masks/${n}.png`, pngOf(n, 1)],
  ]),
);

test.each([
  ['images/9.png', 'images/9.png has no partner in masks/'],
  ['masks/9.png', 'masks/9.png has no partner in images/'],
])('%s without its partner is an error, or is set aside', async (name, message) => {
  const files = { ...PAIRS, [name]: pngOf(9, 1) };
  await expect(read(files)).rejects.toThrow(message);
  const { rows } = await read(files, { onError: 'skip' });
  expect(rows.map(({ image, mask }) => [pixelsOf(image)[0], pixelsOf(mask)[0]])).toEqual(range(3).map((n) => [n, n]));
});

test.each([
  [
    ['ill/images/#.png', 'ill/masks/#.png', 'well/images/#.png', 'well/masks/#.png'],
    [0, 0, 0, 0, 1, 1, 1, 1],
  ],
  [
    ['images/ill/#.png', 'masks/ill/#.png', 'images/well/#.png', 'masks/well/#.png'],
    [0, 0, 0, 0, 1, 1, 1, 1],
  ],
  [['case#/images/a.png', 'case#/masks/a.png'], new Array(4).fill(undefined)],
  [['case#/image.png', 'case#/mask.png'], new Array(4).fill(undefined)],
])('the other folders of %j are classes unless each holds one sample', async (patterns, labels) => {
  const { rows } = await read(Object.fromEntries(namesOf(...patterns).map((name) => [name, pngOf(1)])));
  expect(rows.map(({ label }) => label)).toEqual(labels);
});

test('two files that could be the same partner are an error', async () => {
  await expect(
    read({ ...PAIRS, 'masks/3.png': pngOf(3), 'images/3.png': pngOf(3), 'masks/1.bmp': 'BM' }),
  ).rejects.toThrow('have the same stem');
});

test('each of two sounds keeps its own rate', async () => {
  const sound = (rate) => wavOf(Int16Array.of(1, -2), { rate });
  const { rows, types } = await read({
    'noisy/a.wav': sound(8000),
    'noisy/b.wav': sound(16000),
    'clean/a.wav': sound(48000),
    'clean/b.wav': sound(48000),
  });
  expect(types.clean).toContain('48000 Hz');
  expect(rows[1]).toEqual({ noisy: [1, -2], clean: [1, -2], noisy_sample_rate: 16000, filename: 'noisy/b.wav' });
});

test("a builder's own code gets paths for the media", async () => {
  const folder = folderWith(PAIRS);
  const { rows } = await built({
    splits: () => ({ train: source.samples(folder).filter(({ mask }) => mask === join(folder, 'masks/2.png')) }),
  });
  expect(rows.map(({ filename }) => filename)).toEqual(['images/2.png']);
});
