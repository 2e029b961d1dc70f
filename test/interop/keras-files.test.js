import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { openEngine } from '../../dist/blocks/foreign/open-engine.js';
import { writeKerasFile } from '../../dist/formats/keras/write-file.js';
import { evaluate, exportModel, feature, predict, train } from '../../dist/bundle/index.js';
import { loadBackend } from '../../dist/tensorflow/backend.js';
import { checkDescription } from '../../dist/tensorflow/keras/export/check.js';
import { describeModel } from '../../dist/tensorflow/keras/export/describe-model.js';
import { cases } from '../support/form.js';
import { built, folderWith, range, rowsOf } from '../support/harness.js';
import { datasetOf, distance, modelModule } from '../support/models.js';
import { python } from '../support/peers.js';

const NAMES = cases(
  ['convolutions', 'recurrent', 'nested', 'transformer'],
  [
    ...['dense', 'towers', 'excitation', 'translator', 'table', 'signals', 'padded', 'arithmetic', 'volumes', 'words'],
    ...['MobileNetV2', 'ResNet50', 'EfficientNetB0', 'MobileNetV3Small', 'DenseNet121'],
  ],
);
const FILES = NAMES.flatMap((name) =>
  [3, 2].flatMap((version) =>
    (name === 'words' ? ['keras'] : ['keras', 'h5']).map((end) => `${name}-${version}.${end}`),
  ),
);
const TRAINED = cases([], ['towers', 'signals', 'padded', 'translator']);

const folder = mkdtempSync(join(tmpdir(), 'tfshard-test-'));
let tf, keras;
/** What Keras is asked to load at the end, in one process. */
const exported = {};

beforeAll(async () => {
  keras = await python('keras_files', 'save', folder, NAMES.join(), ['table', ...TRAINED].join());
  ({ tf } = await loadBackend({ backend: 'native', threads: 1 }));
});
afterAll(() => rmSync(folder, { recursive: true }));

function expectClose(actual, expected) {
  expect(actual.map(({ length }) => length)).toEqual(expected.map(({ length }) => length));
  expect(distance(actual.flat(), expected.flat())).toBeLessThan(1e-4);
}

async function predicted(model, dataset) {
  const rows = await rowsOf((await predict(model, { dataset, dataDir: folderWith(), output: 'out' })).output);
  const names = Object.keys(rows[0]).filter((name) => !name.includes('class_'));
  return Object.fromEntries(names.map((name) => [name, rows.flatMap((row) => [row[name]].flat(Infinity))]));
}

async function exportFor(name, modelDir, inputs, outputs, options) {
  const result = await exportModel(modelDir, { output: join(folder, name), ...options });
  exported[name] = { path: result.path, inputs, outputs };
  return result;
}

test.each(FILES)('%s predicts as it does in Keras', async (file) => {
  const { inputs, outputs } = keras.saved[file];
  const engine = await openEngine({ path: join(folder, file) }, { tf });
  const arrays = inputs.map(({ shape, values }, index) => ({ dtype: engine.inputs[index].dtype, shape, data: values }));
  expectClose(
    engine.run(arrays).map(({ data }) => [...data]),
    outputs,
  );
  const [model, path] = [engine.build(), join(folder, `out-${file}`)];
  checkDescription(tf, model);
  await writeKerasFile(path, describeModel(tf, model));
  exported[file] = { path, inputs, outputs };
});

describe('a compiled file', () => {
  const steps = { batchSize: 8, epochs: 3, backend: 'native' };

  function tableOf({ inputs: [{ values }], labels: [labels] }) {
    const lines = labels.values.map((label, row) => [...values.slice(4 * row, 4 * row + 4), 'abc'[label]].join());
    const files = folderWith({ 'rows.csv': ['z,b,2,a,kind', ...lines].join('\n') });
    return built(join(files, 'rows.csv'), { label: 'kind', disableShuffling: true });
  }

  test.each([1, 2])(`trains on a table's columns as Keras does, with %i workers`, async (numProcesses) => {
    const { inputs, outputs, scores } = keras.trained.table;
    const [file, modelDir] = [join(folder, 'table-compiled.keras'), join(folderWith(), 'run')];
    const { path: dataset } = await tableOf(keras.trained.table);
    const { history } = await train(file, { dataset, modelDir, numProcesses, ...steps });
    expect(history[0].metrics.loss).toBeCloseTo(scores.loss, 4);
    expect(history[0].metrics.accuracy).toBe(scores.accuracy);
    expectClose(Object.values(await predicted(modelDir, dataset)), outputs);
    if (numProcesses === 2) await exportFor('table.keras', modelDir, inputs, outputs);
  });

  test('predicts from those columns, and is evaluated with its own loss and metrics', async () => {
    const { path: dataset } = await tableOf(keras.trained.table);
    expectClose(
      Object.values(await predicted(join(folder, 'table-compiled.keras'), dataset)),
      keras.trained.table.before,
    );
    const { metrics } = await evaluate(join(folder, 'table-compiled.keras'), { dataset });
    expect(metrics.loss).toBeCloseTo(keras.trained.table.scores.loss, 4);
    expect(metrics.accuracy).toBe(keras.trained.table.scores.accuracy);
  });

  for (const name of TRAINED)
    test(`${name} trains as in Keras, on features that are named as its inputs and outputs`, async () => {
      const { inputs, labels, outputs } = keras.trained[name];
      const file = join(folder, `${name}-compiled.keras`);
      const engine = await openEngine({ path: file }, { tf });
      const ports = [...engine.inputs, ...engine.outputs.map((own) => ({ name: own, dtype: 'float32' }))];
      const columns = [...inputs, ...labels].map(({ shape, values }, index) => ({
        ...ports[index],
        kind: feature.tensor({ dtype: ports[index].dtype, shape: shape.slice(1) }),
        rows: tf.tensor(values, shape).arraySync(),
      }));
      const dataset = await datasetOf(
        range(8).map((row) => Object.fromEntries(columns.map((column) => [column.name, column.rows[row]]))),
        Object.fromEntries(columns.map((column) => [column.name, column.kind])),
      );
      const modelDir = join(folderWith(), 'run');
      const warnings = [];
      await train(file, { dataset, modelDir, numProcesses: 2, ...steps, onWarning: (text) => warnings.push(text) });
      expect(warnings).toEqual([]);
      const results = await predicted(modelDir, dataset);
      expectClose(
        engine.outputs.map((own) => results[own] ?? results.prediction),
        outputs,
      );
      await exportFor(`${name}.h5`, modelDir, inputs, outputs);
    });
});

test.each(cases(['keras'], ['h5']))('a module is exported as .%s with its adapters inside', async (extension) => {
  const rows = range(12).map((n) => ({
    size: n === 3 ? NaN : 40 + n,
    word: `w${n % 4}`,
    kind: n % 3,
    ids: [1 + (n % 5), 2, n % 2, 0],
    y: n % 2,
  }));
  const dataset = await datasetOf(rows, {
    size: feature.tensor({ dtype: 'float32', shape: [] }),
    word: feature.text(),
    kind: feature.tensor({ dtype: 'int64', shape: [] }),
    ids: feature.tensor({ dtype: 'int32', shape: [4] }),
    y: feature.tensor({ dtype: 'float32', shape: [] }),
  });
  const module = modelModule(`
    inputs: { size: input.normalize(), word: input.lookup({ maxSize: 3 }), kind: input.oneHot(), ids: input.raw() },
    labels: ['y'],
    create({ tf, inputs }) {
      const l = tf.layers;
      const all = Object.values(inputs).map(({ shape, dtype }) => tf.input({ shape, dtype }));
      const word = l.flatten().apply(l.embedding({ inputDim: inputs.word.size, outputDim: 2 }).apply(all[1]));
      const steps = l.embedding({ inputDim: 6, outputDim: 3, maskZero: true }).apply(all[3]);
      const both = l.bidirectional({ layer: l.gru({ units: 2, returnSequences: true }) }).apply(steps);
      const joined = l.concatenate().apply([all[0], word, all[2], l.lstm({ units: 2 }).apply(both)]);
      const model = tf.model({ inputs: all, outputs: l.dense({ units: 1 }).apply(joined) });
      model.compile({ optimizer: tf.train.adam(0.2), loss: 'meanSquaredError' });
      return model;
    }`);
  const modelDir = join(folderWith(), 'run');
  await train(module, { dataset, modelDir, epochs: 3, eager: true });
  const inputs = ['size', 'word', 'kind', 'ids'].map((name) => ({
    shape: [rows.length, -1],
    values: rows.flatMap((row) => (Number.isNaN(row[name]) ? 'nan' : row[name])),
  }));
  const outputs = Object.values(await predicted(modelDir, dataset));
  const { path } = await exportFor(`module.${extension}`, modelDir, inputs, outputs);
  expectClose(Object.values(await predicted(path, dataset)), outputs);
});

test('Keras loads every export, and predicts the same', async () => {
  writeFileSync(join(folder, 'requests.json'), JSON.stringify(exported));
  const results = await python('keras_files', 'predict', join(folder, 'requests.json'));
  expect(Object.keys(results).length).toBeGreaterThan(FILES.length);
  for (const [name, { error, outputs }] of Object.entries(results)) {
    expect(error, name).toBeUndefined();
    expect(distance(outputs.flat(), exported[name].outputs.flat()), name).toBeLessThan(1e-4);
  }
  expect(results['module.keras'].inputs).toEqual(['size', 'word', 'kind', 'ids']);
});
