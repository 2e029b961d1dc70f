// A small model on a table that is large enough to be updated by rows. keras_optimizers.py has the same one.
import { feature } from '../../dist/bundle/index.js';
import { range } from './harness.js';
import { datasetOf, modelModule } from './models.js';

export const TABLE = [4200, 32];
export const BATCH_SIZE = 8;

/** Ids repeat within a row, a batch and an epoch. The last batch has one row, so some workers get none. */
export const ID_ROWS = range(33).map((n) => ({ ids: [(n * 997) % TABLE[0], n % 3], y: Math.fround(Math.sin(n) * 2) }));

export const idDataset = () =>
  datasetOf(ID_ROWS, { ids: feature.tensor({ dtype: 'int32', shape: [2] }), y: feature.float32() });

export function embeddingModule(optimizer, { table = '', hooks = '' } = {}) {
  const create = `create({ tf }) {
    const { layers: l } = tf;
    const model = tf.sequential({ layers: [
      l.embedding({ inputShape: [2], inputDim: ${TABLE[0]}, outputDim: ${TABLE[1]}, ${table} }),
      l.flatten(),
      l.dense({ units: 4, activation: 'tanh', kernelConstraint: tf.constraints.maxNorm({ maxValue: 0.6 }) }),
      l.dense({ units: 1 }),
    ] });
    for (const weight of model.weights.map((weight) => weight.read()))
      weight.assign(tf.tensor(Float32Array.from({ length: weight.size }, (_, n) => Math.sin(n) / 10), weight.shape));
    model.compile({ optimizer: ${optimizer}, loss: 'meanSquaredError' });
    return model;
  }`;
  return modelModule(`inputs: ['ids'], labels: ['y'], ${create}, ${hooks}`, `import { optimizer } from 'tfshard';`);
}

export const largestGap = (a, b) =>
  a.length === b.length ? a.reduce((most, value, index) => Math.max(most, Math.abs(value - b[index])), 0) : NaN;
