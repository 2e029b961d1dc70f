import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { externalFilesOf } from '../../dist/blocks/foreign/onnx/external-data.js';
import { encodePng } from '../../dist/formats/images/png.js';
import { build, feature, map, predict, source } from '../../dist/bundle/index.js';
import { cacheFolder } from '../../dist/support/installation.js';
import { linesOf, succeeded } from '../support/engine-jobs.js';
import { cli, folderWith, outputOf, range, rowsOf } from '../support/harness.js';
import { datasetOf } from '../support/models.js';
import { onnxModels } from '../support/onnx-models.js';

const models = onnxModels();

const predicted = (name, options) => outputOf(predict, join(models, name), { backend: undefined, ...options });
const predictionsOf = ({ rows }) => rows.map(({ prediction }) => prediction);
const TABLE = `a,b,c\n${range(10)
  .map((row) => `${row},1,2\n`)
  .join('')}`;

test('int64, float64, text and booleans go in and out exactly, through several inputs and outputs', async () => {
  const dataset = await datasetOf([{ id: 2n ** 62n + 1n, fine: 0.1, name: 'Zoë 🍜', flag: true }], {
    id: feature.int64(),
    fine: feature.float64(),
    name: feature.text(),
    flag: feature.bool(),
  });
  const options = { dataset, feed: { big: 'id' }, keep: ['id'], dataDir: folderWith(), fileFormat: 'parquet' };
  const { output } = await map(join(models, 'exact.onnx'), { ...options, output: 'out' });
  expect(await rowsOf(output)).toEqual([
    { id: 2n ** 62n + 1n, next: 2n ** 62n + 2n, twice: 0.2, same: 'Zoë 🍜', flipped: false },
  ]);
});

test('no process loads TensorFlow, and the runtime keeps no record for telemetry', async () => {
  const spy = `process.on('exit', () => require('node:fs').appendFileSync('loaded',
    JSON.stringify([process.env.ORT_DISABLE_TELEMETRY, Object.keys(require.cache)]) + '\\n'));`;
  const [folder, home] = [folderWith({ 'table.csv': TABLE, 'spy.cjs': spy }), folderWith()];
  const env = {
    NODE_OPTIONS: '--require ./spy.cjs',
    HOME: home,
    XDG_CACHE_HOME: home,
    TFSHARD_CACHE_DIR: cacheFolder(),
  };
  const args = ['predict', join(models, 'fixed.onnx'), '--input', 'table.csv', '--feed', 'x=a+b+c', '-q'];
  const { stdout, stderr } = await succeeded(cli(folder, args, env));
  expect([linesOf(stdout), stderr]).toEqual([range(10).map((row) => ({ prediction: [row + 210, 2] })), '']);

  const processes = linesOf(readFileSync(join(folder, 'loaded'), 'utf8').trim());
  const loading = (pattern) => processes.filter(([, files]) => files.some((file) => pattern.test(file)));
  expect(loading(/onnxruntime_binding/).map(([isDisabled]) => isDisabled)).toEqual(['1']);
  expect([loading(/@tensorflow|tfjs/), readdirSync(home)]).toEqual([[], []]);
});

test(`a lone input takes the dataset's supervised inputs`, async () => {
  const builder = {
    name: 'rows',
    version: '1.0.0',
    features: { pair: feature.tensor({ dtype: 'float32', shape: [2] }), n: feature.int64(), y: feature.int64() },
    supervisedKeys: [['n', 'pair'], 'y'],
    splits: () => ({ train: source.from([{ pair: [2, 3], n: 1, y: 0 }]) }),
  };
  const [{ path }] = await build(builder, { dataDir: folderWith(), runner: 'local' });
  expect(predictionsOf(await predicted('fixed.onnx', { dataset: path }))).toEqual([[321, 3]]);
});

test('images go with their channels last or first, and are stretched to a fixed size', async () => {
  const png = (data, height, width, channels) => encodePng({ data: Uint8Array.from(data), height, width, channels });
  const dataset = await datasetOf([{ image: png(range(30), 2, 5, 3), gray: png(new Array(12).fill(9), 4, 3, 1) }], {
    image: feature.image({ shape: [2, 5, 3] }),
    gray: feature.image({ shape: [null, null, 1] }),
  });
  const planes = range(3).flatMap((channel) => range(10).map((pixel) => pixel * 3 + channel));
  expect(await predicted('last.onnx', { dataset })).toEqual({ rows: [{ prediction: range(30) }], warnings: [] });
  expect(await predicted('first.onnx', { dataset })).toEqual({ rows: [{ prediction: planes }], warnings: [] });
  expect(await predicted('open.onnx', { dataset, feed: { pixel_values: 'image' } })).toEqual({
    rows: [{ prediction: planes }],
    warnings: [expect.stringContaining('unscaled')],
  });
  expect(await predicted('first.onnx', { dataset, feed: { image: 'gray' } })).toEqual({
    rows: [{ prediction: new Array(30).fill(9) }],
    warnings: [expect.stringContaining('are converted to the [2,5,3]')],
  });
});

test('float16 is rounded with a warning, and an output that is no tensor can be left out', async () => {
  const dataset = await datasetOf([{ x: 0.1 }], { x: feature.float32() });
  expect(await cli(folderWith(), ['predict', join(models, 'half.onnx'), '--dataset', dataset, '-q'])).toMatchObject({
    stdout: '{"prediction":0.0999755859375}',
    stderr: 'warning: the input "x" is float16, and its values are rounded to that',
  });
  await expect(predicted('sequence.onnx', { dataset })).rejects.toThrow('the output "all" is not a tensor');
  expect((await predicted('sequence.onnx', { dataset, outputs: ['y'] })).rows).toEqual([{ y: Math.fround(0.1) }]);
});

test('a module runs an ONNX model on tensors, and the result names its hash', async () => {
  const folder = folderWith({
    'table.csv': TABLE,
    'm.js': `import { defineMap } from 'tfshard';
      export default defineMap(({ tf, block, models }) =>
        models.net.predict(tf.stack(['c', 'b', 'a'].map((name) => block.tensor(name, 'float32')), 1)),
        { models: { net: ${JSON.stringify(join(models, 'fixed.onnx'))} } });`,
  });
  const options = { input: join(folder, 'table.csv'), keep: [], backend: 'wasm', output: 'out', dataDir: folder };
  const result = await map(join(folder, 'm.js'), options);
  expect((await rowsOf(result.output)).map(({ y }) => y[0])).toEqual(range(10).map((row) => 12 + 100 * row));
  expect(result.models).toEqual([
    { source: join(models, 'fixed.onnx'), sha256: { 'fixed.onnx': expect.stringMatching(/^[\da-f]{64}$/) } },
  ]);
});

test('a model that is cut short anywhere is damaged, and its data files are found', async () => {
  const [path, whole] = [join(folderWith(), 'cut.onnx'), readFileSync(join(models, 'maskless/onnx/model.onnx'))];
  expect(await externalFilesOf(join(models, 'maskless/onnx/model.onnx'))).toEqual(['weights.bin']);
  for (let length = 0; length < whole.length - 10; length += 13) {
    writeFileSync(path, whole.subarray(0, length));
    await expect(externalFilesOf(path)).rejects.toThrow('is damaged, or is not an ONNX model');
  }
  writeFileSync(path, Buffer.from(whole.toString('latin1').replaceAll('weights.bin', '../eigh.bin'), 'latin1'));
  await expect(externalFilesOf(path)).rejects.toThrow(`"../eigh.bin" would lie outside the model's folder`);
});

test('a damaged model, a failing one and a missing runtime are each explained', async () => {
  const unknownOp = readFileSync(join(models, 'lookup.onnx'), 'latin1').replace('Gather', 'Gadder');
  const folder = folderWith({
    'x.csv': 'x\n0\n5\n',
    'pointer.onnx': 'version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 9\n',
    'unknown.onnx': Buffer.from(unknownOp, 'latin1'),
  });
  cpSync(join(models, 'maskless/onnx/model.onnx'), join(folder, 'bare.onnx'));
  const errorOf = async (model, env) => (await cli(folder, ['predict', model, '--input', 'x.csv', '-q'], env)).stderr;
  expect(await errorOf('pointer.onnx')).toMatch(/^error: pointer.onnx is damaged.*\n.*git lfs pull$/);
  expect(await errorOf('unknown.onnx')).toMatch(/^error: unknown.onnx: ONNX Runtime cannot load it: .*Gadder.*$/);
  expect(await errorOf('bare.onnx')).toMatch(/^error: .*weights\.bin/);
  expect(await errorOf(join(models, 'lookup.onnx'))).toMatch(/^error: .*the model failed: .*out of data bounds.*$/);
  expect(await errorOf(join(models, 'lookup.onnx'), { TFSHARD_CACHE_DIR: folder })).toMatch(
    /needs ONNX Runtime, and it is not set up\n.*tfshard setup onnx$/,
  );
});
