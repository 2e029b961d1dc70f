import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { execa } from 'execa';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { openDataset, source } from '../../dist/bundle/index.js';
import { peerProgram, PYTHON_ENVIRONMENT } from '../../scripts/python.js';
import { built, folderWith, range, ROOT, rowsOf } from '../support/harness.js';
import { hubFeatures } from '../support/hub-features.js';
import { picture } from '../support/published.js';

const HUB = { parquetLayout: 'hub', disableShuffling: true };
const made = mkdtempSync(join(tmpdir(), 'tfshard-hub-'));
const [saved, sounds, cache] = ['saved', 'sounds', 'cache'].map((name) => join(made, name));
let peer, answers;

async function ask(...call) {
  peer.stdin.write(`${JSON.stringify(call)}\n`);
  const { value, done } = await answers.next();
  if (done) throw new Error((await peer).stderr);
  return JSON.parse(value);
}

beforeAll(async () => {
  peer = execa(peerProgram(), [join(ROOT, 'test/interop/python/hub_peers.py')], {
    env: { ...PYTHON_ENVIRONMENT, HF_HOME: cache },
    reject: false,
  });
  answers = createInterface({ input: peer.stdout })[Symbol.asyncIterator]();
  await ask('write', made);
});

afterAll(async () => {
  peer.stdin.end();
  await peer;
  rmSync(made, { recursive: true });
});

test.each([
  ['saved', { train: 6, extra: 2 }],
  ['single', { train: 6 }],
  ['table.parquet', { train: 6 }],
])('Hugging Face’s %s gives its splits, images and class names', async (name, rows) => {
  const { splits, types, classNames, path } = await built(join(made, name), { disableShuffling: true });
  expect(Object.fromEntries(splits.map(({ name: split, examples }) => [split, examples]))).toEqual(rows);
  expect(types).toMatchObject({
    image: 'image[?,3,3]',
    image_path: 'text',
    maybe_image: 'optional(image[3,3,3])',
    frames: 'sequence(image[?,3,3])',
    label: 'classLabel(3)',
    tags: 'sequence(classLabel(2))',
    vector: 'float32[3]',
    matrix: 'int32[2,3]',
    strip: 'float64[?,2]',
  });
  expect(classNames.label).toEqual(['cat', 'no', "émeu: 'big'"]);
  expect((await rowsOf(path, 'train'))[1]).toMatchObject({
    image_path: '1.img',
    label: 0,
    seconds: '1969-12-31T23:59:58.000',
    zoned: '2024-02-29T01:00:00.000007Z',
    day: '1700-02-28',
    price: '-0.02',
    wait: -1000,
  });
});

test.each([
  ['saved', 'saved', { train: [], extra: [] }],
  ['table.parquet', 'single', { train: ['maybe_vector', 'maybe_place'] }],
  ['texts', 'texts', { train: [] }],
])('%s goes through the hub layout and back with every value and type', async (name, original, lacking) => {
  const { path, rows } = await built(join(made, name), { ...HUB, numShards: 2 });
  expect(await ask('differences', join(made, original), path, cache)).toEqual(lacking);
  expect(rows).toEqual((await built(join(made, name), { fileFormat: 'parquet', disableShuffling: true })).rows);
});

test('a shard says the same as the card to Hugging Face, and to tfshard as a data file', async () => {
  const first = await built(join(made, 'table.parquet'), HUB);
  // Parquet has no seconds, and no dates of 64 bits.
  expect((await ask('features', first.path, cache)).otherInFile).toEqual(['seconds', 'wide_day', 'clock']);
  const again = await built(join(first.path, 'train-00000-of-00001.parquet'), HUB);
  expect([again.types, again.rows]).toEqual([first.types, first.rows]);
});

test('a dataset in another layout keeps the types for a later hub build', async () => {
  const { path: records } = await built(join(made, 'single'), { disableShuffling: true });
  const { path } = await built(
    { disableShuffling: true, splits: () => ({ train: source.dataset(records) }) },
    { parquetLayout: 'hub' },
  );
  expect(await ask('differences', join(made, 'single'), path, cache)).toEqual({ train: [] });
});

test('pandas, polars and DuckDB get timestamps, dates and decimals', async () => {
  const { path } = await built(saved, { ...HUB, numShards: 2 });
  const huge = `-${'9'.repeat(29)}.000000001`;
  expect(await ask('tables', path)).toMatchObject({
    pandas: {
      zoned: ['datetime64[us, Asia/Tokyo]', '2024-02-29 10:00:00.000007+09:00'],
      wait: ['timedelta64[ms]', '-1 days +23:59:59'],
      price: ['object', '-0.02'],
      half: ['float16', '-0.0'],
    },
    polars: expect.arrayContaining([huge, '1700-02-28']),
    duckdbTypes: {
      seconds: 'TIMESTAMP',
      zoned: 'TIMESTAMP WITH TIME ZONE',
      nanos: 'TIMESTAMP_NS',
      day: 'DATE',
      price: 'DECIMAL(7,2)',
      huge: 'DECIMAL(38,9)',
    },
    duckdbRows: [
      [1, huge],
      [2, `${'9'.repeat(29)}.000000002`],
    ],
    duckdbCount: 8,
  });
});

test('an image may be read without its paths, and paths without the image', async () => {
  const { path } = await built(join(made, 'single'), HUB);
  let text = '';
  for await (const piece of (await openDataset(path)).serialize({ select: ['frames_path', 'id'], split: 'train[2:3]' }))
    text += piece;
  expect(text).toBe('{"frames_path":["f0.png","f1.png"],"id":2}\n');
  for (const [choice, names] of [
    [{ select: ['image', 'id'] }, ['image', 'id']],
    [{ select: ['image_path'] }, ['image_path']],
  ])
    expect(Object.keys((await built(join(made, 'single'), { ...HUB, ...choice })).rows[0])).toEqual(names);
  const { types } = await built(join(made, 'single'), { drop: ['image', 'image_path', 'frames_path', 'id'] });
  expect(Object.keys(types).slice(0, 3)).toEqual(['maybe_image', 'frames', 'label']);
});

test('Hugging Face’s sounds come back as the same files, and FLAC with the same samples', async () => {
  const warnings = [];
  const { path, types, rows } = await built(sounds, { ...HUB, onWarning: (text) => warnings.push(text) });
  expect(types).toMatchObject({ speech: 'audio(int64[?], 8000 Hz)', stereo: 'optional(audio(int64[?,2], 8000 Hz))' });
  expect(warnings).toEqual([expect.stringMatching(/"mixed" keeps its files as bytes.*differ in their rate/)]);
  expect(await ask('differences', sounds, path, cache)).toEqual({ train: ['flac'] });
  const [before, after] = await ask('samples', sounds, path, cache, 'flac');
  expect(after).toEqual(before);
  expect(rows.map(({ flac }) => flac.map((sample) => sample / 2 ** 15))).toEqual(before.map(([samples]) => samples));
});

test('--types COLUMN=bytes keeps the files, which stay sounds to Hugging Face', async () => {
  const { path } = await built(sounds, { ...HUB, types: { flac: 'bytes' } });
  expect(await ask('differences', sounds, path, cache)).toEqual({ train: [] });
});

test('load_dataset gives the images and class names of a folder of pictures', async () => {
  const names = ['train/cat/1.png', 'train/dog/2.png', 'val/cat/3.png', 'val/dog/4.png'];
  const folder = folderWith(Object.fromEntries(names.map((name, shade) => [name, picture(shade)])));
  const { path } = await built(folder, HUB);
  const shown = range(4).map((shade) => [[[shade]], shade % 2 ? 'dog' : 'cat']);
  const { train, ...others } = await ask('decoded', path, cache, 'image', 'label');
  expect([train, ...Object.values(others)]).toEqual([shown.slice(0, 2), shown.slice(2)]);
});

test('load_dataset does not take one build for another that it has cached', async () => {
  for (const shade of [1, 2]) {
    const { path } = await built(folderWith({ 'a/1.png': picture(shade), 'b/1.png': picture() }), {
      ...HUB,
      name: 'same',
    });
    expect((await ask('decoded', path, cache, 'image', 'label')).train[0]).toEqual([[[shade]], 'a']);
  }
});

test('load_dataset opens every feature, under splits of any name', async () => {
  const { train } = hubFeatures.splits();
  const builder = {
    ...hubFeatures,
    description: '---\nx: [',
    splits: () => ({ no: train, 'no-1': train, 2024: train }),
  };
  const { path } = await built(builder, { parquetLayout: 'hub', numShards: 2 });
  expect(await ask('features', path, cache)).toMatchObject({
    rows: { no: 4, no_1: 4, 2024: 4 },
    otherInFile: [],
    card: {
      matrix: "List(List(Value('float32'), length=2), length=2)",
      label: "ClassLabel(names=['cat', 'dog', 'émeu'])",
      sound: expect.stringContaining('Audio(sampling_rate=8000'),
      pair: "Translation(languages=['de', 'en'])",
      when: "Value('timestamp[ns, tz=Europe/Paris]')",
      totals: "List(Value('decimal128(31, 1)'))",
    },
  });
  expect(readFileSync(join(path, 'README.md'), 'utf8')).toContain('| no_1 | 4 |');
});
