// Small datasets and model modules for the training tests.
import { join } from 'node:path';
import { build, feature, source, train } from '../../dist/bundle/index.js';
import { readCheckpoint } from '../../dist/models/store/checkpoint.js';
import { folderWith, range } from './harness.js';

export const pointAt = (id) => ({
  id,
  name: `row ${id}`,
  blob: Buffer.from([id, 255]),
  x: [Math.sin(id), Math.cos(id * 3)].map(Math.fround),
  y: Math.fround(Math.sin(id) - 2 * Math.cos(id * 3)),
  kind: id % 3,
});

const POINT_FEATURES = {
  id: feature.int64(),
  name: feature.text(),
  blob: feature.bytes(),
  x: feature.tensor({ dtype: 'float32', shape: [2] }),
  y: feature.float32(),
  kind: feature.classLabel({ names: ['a', 'b', 'c'] }),
};

/** Builds the rows, in order, and returns the dataset's folder. */
export async function datasetOf(rows, features, options = {}) {
  const builder = {
    name: 'rows',
    version: '1.0.0',
    features,
    disableShuffling: true,
    splits: () => ({ train: source.from(rows) }),
  };
  const [{ path }] = await build(builder, { dataDir: folderWith(), runner: 'local', ...options });
  return path;
}

export const points = (count, options) => datasetOf(range(count).map(pointAt), POINT_FEATURES, options);

/** Writes a model module, and returns its path. */
export function modelModule(body, preamble = '') {
  const text = `import * as fs from 'node:fs'; import { defineModel, input } from 'tfshard';\n${preamble}\nexport default defineModel({ ${body} });`;
  return join(folderWith({ 'model.js': text }), 'model.js');
}

/** The `create` of a compiled sequential model. */
export function sequential(layers, { optimizer = 'sgd(0.05)', loss = 'meanSquaredError', metrics = [] } = {}) {
  return `create({ tf, inputs, labels }) {
    globalThis.tf = tf;
    const { layers: l } = tf;
    const model = tf.sequential({ layers: [l.inputLayer({ inputShape: Object.values(inputs)[0].shape }), ${layers}] });
    model.compile({ optimizer: tf.train.${optimizer}, loss: '${loss}', metrics: ${JSON.stringify(metrics)} });
    return model;
  }`;
}

export const TWO_LAYERS = `l.dense({ units: 4, activation: 'relu', name: 'hidden' }), l.dense({ units: 1 })`;

/** A model of `y` from `x`. */
export function regression({ layers = TWO_LAYERS, hooks = '', preamble, ...compiled } = {}) {
  return modelModule(`inputs: ['x'], labels: ['y'], ${sequential(layers, compiled)}, ${hooks}`, preamble);
}

export async function weightsIn(modelDir, file = 'final.bin') {
  const { tensors } = await readCheckpoint(join(modelDir, file));
  return tensors.filter(({ group }) => group === 'weights').flatMap(({ values }) => [...values]);
}

/** Trains, by default into a new folder, and adds the final weights and the warnings to the result. */
export async function trained(module, options) {
  const warnings = [];
  const result = await train(module, { modelDir: folderWith(), onWarning: (text) => warnings.push(text), ...options });
  return { ...result, warnings, weights: await weightsIn(result.modelDir) };
}

export function distance(a, b) {
  return a.length === b.length && a.length > 0 ? Math.max(...a.map((value, index) => Math.abs(value - b[index]))) : NaN;
}

/** The arguments of a `train` command that takes one step and prints JSON. */
export async function briefTrainingArgs(modelDir) {
  return ['train', regression(), '--dataset', await points(8), '--model_dir', modelDir, '--json'];
}
