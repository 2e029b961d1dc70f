import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { beforeAll, describe, expect, test } from 'vitest';
import { encodeHdf5 } from '../../../dist/formats/keras/hdf5.js';
import { readKerasFile } from '../../../dist/formats/keras/file.js';
import { ZipParts } from '../../../dist/formats/zip-parts.js';
import { zipOf } from '../../../dist/formats/zip-writer.js';
import { exportModel, feature, predict } from '../../../dist/bundle/index.js';
import { bindFeatures } from '../../../dist/models/keras/bindings.js';
import { loadBackend } from '../../../dist/tensorflow/backend.js';
import { buildModel } from '../../../dist/tensorflow/keras/build-model.js';
import { checkDescription } from '../../../dist/tensorflow/keras/export/check.js';
import { AUGMENTATION } from '../../../dist/tensorflow/keras/kinds/augmentation.js';
import { folderWith, range, ROOT, rowsOf } from '../../support/harness.js';
import { datasetOf, distance, modelModule, trained } from '../../support/models.js';

const [TABLE, DENSE] = ['table-compiled.keras', 'dense-2.h5'].map((name) => join(ROOT, 'fixtures/keras', name));
const fileOf = (bytes, name = 'model.keras') => join(folderWith({ [name]: bytes }), name);

let tf;
beforeAll(async () => void ({ tf } = await loadBackend({ backend: 'wasm', threads: 1 })));

/** The table's model, with a changed config. Its layers are the input, a Normalization and four Dense. */
async function edited(change) {
  const zip = await ZipParts.open(TABLE, 'the fixture');
  const parts = new Map(await Promise.all(zip.names.map(async (name) => [name, await buffer(zip.read(name))])));
  const saved = JSON.parse(parts.get('config.json'));
  change(saved.config.layers, saved);
  return fileOf(zipOf([...parts.set('config.json', Buffer.from(JSON.stringify(saved)))]));
}

const load = async (path) => buildModel(tf, await readKerasFile(path));

test(`predict gives Keras's values on wasm, and so does a converted file`, async () => {
  const x = [-0.7829989194869995, 0.6680474281311035, 1.784698247909546, -0.3096875548362732, -0.592774510383606];
  const dataset = await datasetOf([{ x }], { x: feature.tensor({ dtype: 'float32', shape: [5] }) });
  const { path } = await exportModel(DENSE, { output: join(folderWith(), 'new.keras') });
  const { output } = await predict(path, { dataset, dataDir: folderWith(), output: 'out', backend: 'wasm' });
  expect(distance((await rowsOf(output))[0].prediction, [0.10738001, 0.65054882, 0.24207114])).toBeLessThan(1e-5);
  await expect(exportModel(DENSE, { output: path })).rejects.toThrow(/already exists/);
  await expect(exportModel(path, { output: path, overwrite: true })).rejects.toThrow(/input/);
});

describe('what cannot be honoured is refused by name', () => {
  const dense = (changes) => (layers) => Object.assign(layers[2].config, changes);
  test.each([
    [(layers) => (layers[2].class_name = 'Lambda'), /"dense\w*" \(Lambda\) is Python code/],
    [(layers) => (layers[2].module = '__main__'), /\(Dense\) is Python code/],
    [
      (layers) => ([layers[2].class_name, layers[3].class_name] = ['ConvLSTM3D', 'Hashing']),
      /\(ConvLSTM3D\) is not supported; the model also has "Hashing"/,
    ],
    [(_, saved) => (saved.class_name = 'MyModel'), /MyModel, a class whose code is Python/],
    [dense({ lora_rank: 4 }), /\(Dense\): lora_rank=4 is not supported/],
    [dense({ dtype: 'mixed_float16' }), /dtype="mixed_float16" is not supported/],
    [dense({ activation: { class_name: 'function', config: 'mine' } }), /activation="mine"/],
    [dense({ kernel_regularizer: { class_name: 'Mine', config: {} } }), /kernel_regularizer="Mine"/],
    [(layers) => (layers[0].config.sparse = true), /sparse=true/],
    [dense({ units: 7 }), /have shape \[4,5\], but their layer takes \[4,7\]/],
    [(layers) => layers.pop(), /no layer takes its weights "layers\/dense_3/],
  ])('case %#', async (change, message) => {
    await expect(load(await edited(change))).rejects.toThrow(message);
  });
});

test('a damaged file gets a clear error', async () => {
  const [zip, h5] = [TABLE, DENSE].map((path) => readFileSync(path));
  const weightsAlone = await encodeHdf5({ groups: new Map([['dense', {}]]), arrays: new Map() });
  const faults = [
    ['', /it is empty/],
    ['<html>', /neither a zip archive nor HDF5/],
    [zip.subarray(0, 9000), /cannot be unpacked/],
    [Buffer.from(zip).fill(1, 20000, 20010), /fails its checksum/],
    [zipOf([['notes.txt', Buffer.from('hello')]]), /it has no config.json/],
    [zipOf([['config.json', Buffer.from('{')]]), /its config is not JSON/],
    [h5.subarray(0, 9000), /HDF5 data cannot be read: truncated file/],
    [weightsAlone, /weights alone/],
  ];
  for (const [bytes, message] of faults) await expect(load(fileOf(bytes))).rejects.toThrow(message);
  expect((await load(DENSE)).outputs[0].shape).toEqual([null, 3]);
});

describe('features are bound to a model', () => {
  const number = feature.float32();
  const classes = feature.classLabel({ names: ['a', 'b', 'c'] });
  async function bound(path, features, supervisedKeys) {
    const fields = Object.entries(features).map(([name, own]) => [name, own.schema ?? own]);
    return bindFeatures(await readKerasFile(path), { features: { kind: 'dict', fields }, supervisedKeys });
  }

  test('by name first, with a class as the loss wants it', async () => {
    const features = { other: number, x: feature.tensor({ dtype: 'float32', shape: [5] }), kind: classes };
    expect(await bound(DENSE, features, [['other', 'x'], 'kind'])).toEqual({
      inputs: [['x', { adapter: 'raw' }]],
      labels: [['kind', { adapter: 'raw' }]],
    });
    expect((await bound(TABLE, features, [['other', 'x'], 'kind'])).labels).toEqual([['kind', { adapter: 'oneHot' }]]);
  });

  test('with an image brought to the size and channels of its input', async () => {
    const path = await edited((layers) => (layers[0].config.batch_shape = [null, 8, 6, 1]));
    const { inputs } = await bound(path, { image: feature.image(), kind: classes }, ['image', 'kind']);
    expect(inputs).toEqual([['image', { adapter: 'image', imageSize: [8, 6], antialias: false, channels: 1 }]]);
  });

  test('and never by a guess', async () => {
    await expect(bound(TABLE, { a: number, kind: classes })).rejects.toThrow(/nor supervised keys/);
    await expect(bound(TABLE, { a: feature.text(), kind: classes }, ['a', 'kind'])).rejects.toThrow(/"a" is text/);
  });
});

test('in a module, a base is frozen but for the layers that are set to train', async () => {
  const rows = range(8).map((n) => ({ x: [n, 1, -n, 2], y: n }));
  const dataset = await datasetOf(rows, { x: feature.tensor({ dtype: 'float32', shape: [4] }), y: feature.float32() });
  const module = modelModule(`inputs: ['x'], labels: ['y'], models: { base: ${JSON.stringify(TABLE)} },
    create({ tf, models }) {
      const base = models.base.layer();
      base.layers.at(-1).trainable = true;
      const model = tf.sequential({ layers: [base, tf.layers.dense({ units: 1 })] });
      model.compile({ optimizer: tf.train.sgd(0.01), loss: 'meanSquaredError' });
      return model;
    }`);
  const { weights } = await trained(module, { dataset, backend: 'wasm' });
  const before = (await load(TABLE)).layers
    .flatMap((layer) => layer.getWeights())
    .flatMap((own) => [...own.dataSync()]);
  const lastLayer = 6 * 3 + 3;
  expect(weights.slice(0, before.length - lastLayer)).toEqual(before.slice(0, -lastLayer));
  expect(distance(weights.slice(before.length - lastLayer, before.length), before.slice(-lastLayer))).toBeGreaterThan(
    1e-3,
  );
});

test('a layer with code of its own is not exported as the layer that it extends', () => {
  const doubled = tf.layers.dense({ units: 2, inputShape: [3] });
  const call = doubled.call.bind(doubled);
  doubled.call = (inputs, options) => tf.mul(call(inputs, options), 2);
  expect(() => checkDescription(tf, tf.sequential({ layers: [doubled] }))).toThrow(/other values/);
});

test.each([
  ['RandomRotation', { factor: [0.25, 0.25] }, [3, 6, 9, 2, 5, 8, 1, 4, 7]],
  ['RandomTranslation', { width_factor: [1 / 3, 1 / 3] }, [1, 1, 2, 4, 4, 5, 7, 7, 8]],
  ['RandomTranslation', { height_factor: [1 / 3, 1 / 3], fill_mode: 'wrap' }, [7, 8, 9, 1, 2, 3, 4, 5, 6]],
  ['RandomZoom', { height_factor: [1, 1], fill_mode: 'constant' }, [0, 0, 0, 0, 5, 0, 0, 0, 0]],
  ['RandomZoom', { height_factor: [-0.5, -0.5] }, [3, 3.5, 4, 4.5, 5, 5.5, 6, 6.5, 7]],
  ['RandomBrightness', { factor: [0.1, 0.1], value_range: [0, 10] }, [2, 3, 4, 5, 6, 7, 8, 9, 10]],
  ['RandomContrast', { factor: [0.5, -0.5] }, [3, 3.5, 4, 4.5, 5, 5.5, 6, 6.5, 7]],
])('%s changes an image in training, with %j', (name, options, expected) => {
  const kind = AUGMENTATION[name];
  const x = tf.reshape(tf.range(1, 10), [1, 3, 3, 1]);
  const changed = kind.call({ ...kind.options, ...options, x }, { tf, training: true });
  expect(distance([...changed.dataSync()], expected)).toBeLessThan(1e-4);
});
