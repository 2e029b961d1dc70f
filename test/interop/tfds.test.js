import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { build, source } from '../../dist/bundle/index.js';
import { fashionMnistFolder, movielensFolder } from '../../scripts/real-data.js';
import { commonFeatures, commonRow, everyFeature, everyRow } from '../support/every-feature.js';
import { cases } from '../support/form.js';
import { built, cli, folderWith, hashesOf, range, ROOT, rowsOf } from '../support/harness.js';
import { plain, python, tfdsBuild } from '../support/peers.js';

const hex = (text) => plain(Buffer.from(text));

const REAL_DATA = cases(
  [],
  [
    ['movielens_ratings', 'peer_movielens', movielensFolder, { train: [33333, 33334, 33333] }],
    ['fashion_mnist', 'peer_fashion', fashionMnistFolder, { train: [20000, 20000, 20000], test: [3333, 3334, 3333] }],
  ],
);

test.each(REAL_DATA)('the real %s equals what TFDS builds, on any runner', async (name, peer, manualDir, shards) => {
  const folder = folderWith();
  const flags = ['--manual_dir', manualDir(), '--num_shards', '3'];
  await tfdsBuild(peer, '--data_dir', join(folder, 'data'), ...flags);
  const hashes = [];
  for (const runner of [
    ['--runner', 'local'],
    ['--num_processes', '2'],
    ['--num_processes', '5'],
  ]) {
    expect(
      (await cli(folder, ['build', join(ROOT, 'examples', name), '--overwrite', ...flags, ...runner])).exitCode,
    ).toBe(0);
    hashes.push(hashesOf(join(folder, 'data', name)));
  }
  expect(hashes).toEqual([hashes[0], hashes[0], hashes[0]]);
  const [ours, theirs] = await python('load_tfds', 'digest', join(folder, 'data'), name, peer);
  expect([ours.splits, ours.shards, theirs.shards]).toEqual([theirs.splits, shards, shards]);
  if (name === 'movielens_ratings') expect(ours.bytes).toEqual(theirs.bytes);
});

test('every feature that TFDS has gives the same examples, order and shards, in both directions and formats', async () => {
  const dataDir = folderWith();
  const keyed = (numbers) =>
    source
      .from(numbers)
      .keyBy((i) => `key\\${i}`)
      .map(commonRow);
  const about = {
    description: 'About.',
    homepage: 'https://example.org',
    citation: '@misc{x}',
    supervisedKeys: [{ a: 'text' }, 'label'],
  };
  const builder = {
    name: 'ours',
    version: '1.2.3',
    ...about,
    configs: [{ name: 'first' }, { name: 'second' }],
    features: commonFeatures,
    splits: () => ({ train: keyed(range(25)), test: keyed(range(32).slice(25)) }),
  };
  await build(builder, { dataDir, numShards: 2 });
  await build({ ...builder, name: 'columnar' }, { dataDir, numShards: 2, parquetLayout: 'tfds' });
  await tfdsBuild('peer_features', '--data_dir', dataDir, '--num_shards', '2');
  await tfdsBuild(
    'peer_features',
    '--data_dir',
    join(dataDir, 'parquet'),
    '--num_shards',
    '2',
    '--file_format',
    'parquet',
  );

  const [ours, columnar, theirs] = await python('load_tfds', 'rows', dataDir, 'ours', 'columnar', 'peer_features');
  for (const loaded of [ours, columnar])
    expect([loaded.splits, loaded.shards, loaded.labels]).toEqual([
      theirs.splits,
      { train: [12, 13], test: [4, 3] },
      theirs.labels,
    ]);
  expect(ours.about).toEqual(['ours/first/1.2.3', ...Object.values(about)]);
  const read = async (name) => (await rowsOf(join(dataDir, name), 'all')).map((row) => ({ ...row, image: null }));
  for (const name of ['peer_features', 'parquet/peer_features']) expect(await read(name)).toEqual(await read('ours'));
});

test('tf.data loads what TFDS has no feature for, as the docs describe it', async () => {
  const { dataDir } = await built(everyFeature);
  const [{ splits }] = await python('load_tfds', 'rows', dataDir, 'every_feature');
  const listOfOne = (value, convert = (item) => item) => (value === null ? [] : [convert(value)]);
  expect(splits.train).toMatchObject(
    range(40)
      .map(everyRow)
      .map((row) => ({
        maybe: row.maybe ?? '-9223372036854775808',
        maybe_small: row.maybe_small ?? -(2 ** 31),
        maybe_text: listOfOne(row.maybe_text, hex),
        maybe_flag: listOfOne(row.maybe_flag),
        maybe_single: row.maybe_single ?? 'NaN',
        maybe_double: row.maybe_double ?? 'NaN',
        maybe_label: row.maybe_label ?? -1,
        maybe_list: listOfOne(row.maybe_list, (items) => items.map((item) => listOfOne(item))),
        maybe_group: {
          a: listOfOne(row.maybe_group, ({ a }) => a),
          b: listOfOne(row.maybe_group, ({ b }) => b.map(hex)),
        },
        doubles: row.doubles,
        strips: row.strips,
        huge: plain(row.huge),
      })),
  );
});

test('real penguins and MovieLens build with no code in both formats, and tf.data loads them', async () => {
  const folder = folderWith();
  const commands = [
    [join(ROOT, 'fixtures/penguins.csv'), '--label', 'species'],
    [join(movielensFolder(), 'ml-100k.inter'), '--input_format', 'csv', '--name', 'ratings'],
  ];
  for (const args of commands)
    for (const format of ['tfrecord', 'parquet'])
      await cli(folder, ['build', ...args, '--disable_shuffling', '--file_format', format, '--data_dir', format]);
  for (const name of ['penguins', 'ratings'])
    expect(await rowsOf(join(folder, 'parquet', name))).toEqual(await rowsOf(join(folder, 'tfrecord', name)));
  const [{ splits, labels }] = await python('load_tfds', 'rows', join(folder, 'tfrecord'), 'penguins:1.0.0');
  expect([splits.train.length, labels.species]).toEqual([344, ['Adelie', 'Chinstrap', 'Gentoo']]);
  expect(splits.train[0]).toMatchObject({ species: 0, bill_length_mm: 39.1, body_mass_g: 3750, sex: hex('male') });
  expect(splits.train[3]).toMatchObject({ bill_length_mm: 'NaN', body_mass_g: '-9223372036854775808', sex: hex('NA') });
  expect((await python('load_tfds', 'digest', join(folder, 'tfrecord'), 'ratings'))[0].shards).toEqual({
    train: [100_000],
  });
});

test('a folder of images in every form decodes in TensorFlow as it does in Pillow', async () => {
  const [folder, dataDir] = [folderWith(), folderWith()];
  const expected = await python('write_images', folder);
  const { rows, types } = await built(folder, { dataDir, name: 'images' });
  expect([types.image, (await built(folder, { fileFormat: 'parquet' })).rows]).toEqual(['image[?,?,3]', rows]);
  const converted = rows
    .filter(({ image, filename }) => !image.equals(readFileSync(join(folder, filename))))
    .map(({ filename }) => filename.slice(6));
  expect(converted.sort()).toEqual(['1.bmp', 'L.bmp', 'P.bmp', 'P.gif', 'RGB.webp', 'RGBA.bmp', 'turned.JPG']);
  for (const channels of [1, 4])
    await built(folder, { dataDir, name: `small${channels}`, imageSize: [4, 5], imageChannels: channels });
  await built(folder, { dataDir, name: 'grey', imageChannels: 1 });

  const [colour, small1, small4, grey] = await python(
    'load_tfds',
    'rows',
    dataDir,
    'images',
    'small1',
    'small4',
    'grey',
  );
  const shapeOf = (image) => [image.length, image[0].length, image[0][0].length].join();
  expect(colour.splits.train).toHaveLength(17);
  colour.splits.train.forEach(({ image }, index) => {
    const { filename } = rows[index];
    const wanted = expected[filename].flat(2);
    const worst = Math.max(...image.flat(2).map((value, at) => Math.abs(value - wanted[at])));
    expect([filename, shapeOf(image), worst <= (/jpg/i.test(filename) ? 8 : 0)]).toEqual([
      filename,
      shapeOf(expected[filename]),
      true,
    ]);
  });
  expect(
    [small1, small4, grey].map(({ splits }) => [...new Set(splits.train.map(({ image }) => shapeOf(image)))].sort()),
  ).toEqual([['4,5,1'], ['4,5,4'], ['6,9,1', '9,6,1']]);

  for (const name of ['RGB.jpg', 'RGB.png'])
    writeFileSync(join(folder, 'forms', name), readFileSync(join(folder, 'forms', name)).subarray(0, -25));
  await expect(built(folder)).rejects.toThrow(/forms\/RGB\.jpg: the image is corrupt/);
  expect((await built(folder, { onError: 'skip' })).rejectedRows).toBe(2);
});
