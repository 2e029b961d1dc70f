import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { feature, source } from '../../dist/bundle/index.js';
import { built, rowsOf } from '../support/harness.js';
import { pixelsOf } from '../support/media-files.js';
import { plain, python } from '../support/peers.js';

let folder;
let theirs;

async function read(name, options) {
  const warnings = [];
  const onWarning = (text) => warnings.push(text);
  const result = await built(join(folder, name), { disableShuffling: true, onWarning, ...options });
  return { ...result, warnings: warnings.join('\n') };
}

beforeAll(async () => {
  folder = mkdtempSync(join(tmpdir(), 'tfshard-test-'));
  theirs = await python('write_media', folder);
  return () => rmSync(folder, { recursive: true });
});

test('WAV and FLAC of every depth and channel count give the samples that TFDS and soundfile read', async () => {
  expect(Object.keys(theirs.sounds)).toHaveLength(21);
  for (const [name, samples] of Object.entries(theirs.sounds)) {
    const { rows, types } = await read(`sounds/${name}`);
    expect(rows[0].audio, name).toEqual(samples);
    expect(types.audio).toContain('8000 Hz');
  }
});

test("a builder's audio feature decodes the same files", async () => {
  const { rows } = await built({
    features: { audio: feature.audio({ shape: [null, 2] }) },
    splits: () => ({ train: source.from([{ audio: join(folder, 'sounds/PCM_24-2.wav') }]) }),
  });
  expect(rows).toEqual([{ audio: theirs.sounds['PCM_24-2.wav'] }]);
});

test('folders of WAV and FLAC are classes of audio with its rate', async () => {
  const { rows, types } = await read('words');
  expect(types.audio).toBe('audio(int64[?], 8000 Hz)');
  expect(rows).toEqual([
    { audio: theirs.soundFolders['words/no/a.wav'], label: 0, filename: 'no/a.wav' },
    { audio: theirs.soundFolders['words/yes/a.flac'], label: 1, filename: 'yes/a.flac' },
  ]);
});

test.each(['rates', 'spoken'])('sounds of different rates keep them in a column: %s', async (name) => {
  const { rows, warnings } = await read(name);
  expect(rows).toMatchObject([
    { audio: theirs.soundFolders[`${name}/a.wav`], sample_rate: 8000 },
    { audio: theirs.soundFolders[`${name}/b.flac`], sample_rate: 16000 },
  ]);
  expect(rows[1].text).toBe(name === 'spoken' ? 'the letter b' : undefined);
  expect(warnings).toMatch(/differ in their rate.*8000 Hz.*16000 Hz/);
});

test('a sound that is not decoded is refused by name', async () => {
  await expect(read('vorbis')).rejects.toThrow(/a\.ogg.*it is Ogg/);
});

test('folders of TIFFs give the pixels that Pillow reads', async () => {
  const { rows } = await read('tiffs');
  expect(rows.map(({ label }) => label)).toEqual([0, 0, 1, 1]);
  for (const { image, filename } of rows) expect(pixelsOf(image)).toEqual(theirs.tiffs[`tiffs/${filename}`]);
});

test.each([
  ['deep/a.tiff', { imageDtype: 'uint16' }],
  ['indexed/a.tiff', { imagePalette: 'indexes' }],
])('%s keeps its numbers where that is asked for, and warns otherwise', async (name, options) => {
  expect(pixelsOf((await read(name, options)).rows[0].image)).toEqual(theirs.tiffs[name]);
  expect((await read(name)).warnings).toMatch(/--image_(dtype|palette)/);
});

test('a TIFF of floats is a float32 image', async () => {
  const { rows, types } = await read('floats');
  expect(types.image).toContain('float32');
  const floats = new Float32Array(Uint8Array.from(pixelsOf(rows[0].image)).buffer);
  expect([...floats]).toEqual(theirs.tiffs['floats/a.tiff']);
});

test('the first page of a TIFF is kept, and the loss of the others reported', async () => {
  const { rows, warnings } = await read('pages');
  expect(pixelsOf(rows[0].image)).toEqual(theirs.tiffs['pages/a.tif']);
  expect(warnings).toMatch(/first/);
});

const pairsOf = (rows) => rows.map(({ image, mask }) => ({ image: pixelsOf(image), mask: pixelsOf(mask) }));

test.each(['pairs', 'suffixed', 'beside'])('images and palette masks make a row for each pair: %s', async (name) => {
  const { rows, types } = await read(name);
  expect(Object.keys(types)).toEqual(['image', 'mask', 'filename']);
  expect(pairsOf(rows)).toEqual(theirs.pairs[name]);
});

test.each(['outer', 'inner', 'prefixed'])('pairs are found in each split: %s', async (name) => {
  const { path } = await read(name);
  expect(pairsOf(await rowsOf(path, 'train'))).toEqual(theirs.pairs[name].slice(0, 3));
  expect(pairsOf(await rowsOf(path, 'test'))).toEqual(theirs.pairs[name].slice(3));
});

test('a resized mask holds only the numbers that it had', async () => {
  const { rows } = await read('pairs', { imageSize: [8, 12], imageFormat: 'jpeg' });
  const [{ mask }] = theirs.pairs.pairs;
  const doubled = Array.from({ length: 96 }, (_, at) => mask[Math.floor(at / 24) * 6 + Math.floor((at % 12) / 2)]);
  expect(pixelsOf(rows[0].mask)).toEqual(doubled);
});

test('a text of the same stem is the caption of an image', async () => {
  const { rows } = await read('captions');
  expect(rows.map(({ image, text }) => ({ image: pixelsOf(image), text }))).toEqual(theirs.captions);
});

function expectSamples(rows, samples) {
  const withPixels = (row) => ({ ...row, 'seg.png': pixelsOf(Buffer.from(row['seg.png'].slice(2), 'hex')) });
  expect(plain(rows).map(withPixels)).toEqual(samples.map(withPixels));
}

test('WebDataset shards give the samples that webdataset reads, in their splits', async () => {
  const { path } = await read('shards');
  expect([theirs.shards.train.length, theirs.shards.val.length]).toEqual([12, 3]);
  expectSamples(await rowsOf(path, 'train'), theirs.shards.train);
  expectSamples(await rowsOf(path, 'validation'), theirs.shards.val);
});

test('a compressed shard is read too', async () => {
  expectSamples((await read('packed.tar.gz')).rows, theirs.shards.packed);
});
