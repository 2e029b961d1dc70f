import { mkdtempSync, readFileSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { execa } from 'execa';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { build, map, predict, source } from '../../dist/bundle/index.js';
import { movielensFolder } from '../../scripts/real-data.js';
import { built, folderWith, outputOf, ROOT } from '../support/harness.js';
import { modelModule, trained } from '../support/models.js';
import { python } from '../support/peers.js';

const folder = mkdtempSync(join(tmpdir(), 'tfshard-test-'));
const dataDir = join(folder, 'data');
let expected;
beforeAll(async () => void (expected = await python('write_deep_pixels', folder)));
afterAll(() => rmSync(folder, { recursive: true }));

const tensorsOf = (...columns) =>
  join(
    folderWith({
      'm.js': `import { defineMap } from 'tfshard'; export default defineMap(({ block }) => Object.fromEntries(${JSON.stringify(columns)}.map((name) => [name, block.tensor(name)])));`,
    }),
    'm.js',
  );
const pixelsOf = async ({ path }) =>
  (await outputOf(map, tensorsOf('image'), { dataset: path, keep: [] })).rows[0].image;
const inTfds = async ({ dataDir: home, name }) => (await python('load_tfds', 'rows', home, name))[0].splits.train[0];

test(`TFDS's 16-bit and float pixels are exact in tensors, in a map's output and in a copy`, async () => {
  expect(
    (await outputOf(map, tensorsOf(...Object.keys(expected.row)), { dataset: 'deep', dataDir, keep: [] })).rows,
  ).toEqual([expected.row]);
  await map(tensorsOf(), { dataset: 'deep', dataDir, output: 'mapped', backend: 'wasm' });
  await build({ name: 'copied', version: '1.0.0', splits: () => ({ train: source.dataset('deep') }) }, { dataDir });
  expect((await python('load_tfds', 'rows', dataDir, 'mapped', 'copied')).map(({ splits }) => splits.train)).toEqual([
    [expected.row],
    [expected.row],
  ]);
});

test.each(['grey', 'depth', 'video'])('a model is fed the exact pixels of %s', async (name) => {
  const create = `create({ tf }) { const zero = tf.variable(tf.scalar(0)); return { predict: (inputs) => tf.add(inputs.${name}, zero) }; }`;
  const module = modelModule(
    `inputs: { ${name}: input.image() }, labels: [], ${create}, loss: ({ tf, prediction }) => tf.mean(prediction), optimizer: ({ tf }) => tf.train.sgd(0)`,
  );
  const { modelDir } = await trained(module, { dataset: 'deep', dataDir });
  expect((await outputOf(predict, modelDir, { dataset: 'deep', dataDir })).rows).toEqual([
    { prediction: expected.row[name] },
  ]);
});

test.each([
  ['deep', { imageDtype: 'uint16' }, '--image_dtype uint16', () => expected.row.grey],
  ['mask', { imagePalette: 'indexes' }, '--image_palette indexes', () => expected.classes],
])('the numbers in a %s PNG can be kept, and their loss is reported', async (name, options, flag, numbers) => {
  expect((await built(join(folder, name))).warnings).toEqual([expect.stringContaining(flag)]);
  const kept = await built(join(folder, name), options);
  expect([kept.warnings, await pixelsOf(kept), (await inTfds(kept)).image]).toEqual([[], numbers(), numbers()]);
  const resized = (await pixelsOf(await built(join(folder, name), { ...options, imageSize: [6, 20] }))).flat(2);
  const [least, most] = [Math.min, Math.max].map((pick) => pick(...numbers().flat(2)));
  expect([resized.every((value) => value >= least && value <= most), Math.max(...resized) > most / 2]).toEqual([
    true,
    true,
  ]);
});

test('a CMYK JPEG has the colours that TensorFlow gives it, resized or not', async () => {
  for (const imageSize of [undefined, [4, 4]])
    expect((await pixelsOf(await built(join(folder, 'cmyk'), { imageSize })))[0][0]).toEqual(expected.green);
});

test.each([
  ['latin.tar', 'their names are not UTF-8'],
  ['japanese.zip', 'Shift-JIS'],
  ['pax.tar', 'holds a sparse file'],
  ['gnu.tar', 'holds a sparse file'],
])('%s is refused for its true cause', async (name, cause) => {
  if (cause.includes('sparse')) {
    writeFileSync(join(folder, 'holes'), 'start');
    truncateSync(join(folder, 'holes'), 1 << 20);
    await execa('tar', ['-cSf', name, `--format=${name.slice(0, 3)}`, 'holes'], { cwd: folder });
  }
  await expect(
    built({ splits: async ({ download }) => ({ train: source.lines(await download.extract(join(folder, name))) }) }),
  ).rejects.toThrow(cause);
});

test('MovieLens 100K gives the same predictions from its file as from the dataset', async () => {
  const ratings = readFileSync(join(movielensFolder(), 'ml-100k.inter'), 'utf8').replace(
    /^.*/,
    'user_id\tmovie_id\trating\ttimestamp',
  );
  const input = join(folderWith({ 'ratings.tsv': ratings }), 'ratings.tsv');
  const [{ path: dataset }] = await build(input, {
    dataDir,
    disableShuffling: true,
    types: { user_id: 'text', movie_id: 'text', rating: 'float32' },
  });
  const { modelDir } = await trained(join(ROOT, 'examples/models/ranking.ts'), { dataset, batchSize: 4096 });
  const [fromFile, fromDataset] = await Promise.all(
    [{ input }, { dataset }].map((data) =>
      outputOf(predict, modelDir, { ...data, backend: 'native', keep: ['user_id'] }),
    ),
  );
  expect(fromFile.rows).toHaveLength(100_000);
  expect(fromFile).toEqual(fromDataset);
});
