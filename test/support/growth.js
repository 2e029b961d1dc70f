import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { build, feature, predict, source, train } from '../../dist/bundle/index.js';

const model = (log) => `
import { appendFileSync } from 'node:fs';
import { defineModel } from 'tfshard';
let tf;
const sample = (command) => appendFileSync(${JSON.stringify(log)} + command, JSON.stringify([tf.memory().numTensors, process.memoryUsage.rss()]) + '\\n');
export default defineModel({
  inputs: ['x'],
  labels: ['y'],
  prepare(row) {
    if (tf && process.env.SAMPLE_ROWS) sample('predict');
    return row;
  },
  create(context) {
    tf = context.tf;
    const layers = [tf.layers.dense({ units: 8, inputShape: [1], activation: 'relu' }), tf.layers.dropout({ rate: 0.1 }), tf.layers.dense({ units: 1 })];
    const model = tf.sequential({ layers });
    model.compile({ optimizer: 'adam', loss: 'meanSquaredError' });
    return model;
  },
  metrics: ['rmse'],
  learningRate({ step }) {
    sample('train');
    return 1 / (1000 + step);
  },
});`;

/** How much a worker's tensor count and resident memory grow between two steps, for each command. */
export async function measureGrowth(folder, backend, early, late) {
  const rows = Array.from({ length: late + 1 }, (_, n) => ({ x: Math.sin(n), y: Math.cos(n) }));
  const features = { x: feature.float32(), y: feature.float32() };
  const [{ path: dataset }] = await build(
    { name: 'waves', version: '1.0.0', features, splits: () => ({ train: source.from(rows) }) },
    { dataDir: folder },
  );
  const [module, modelDir, log] = ['model.js', 'run', 'log-'].map((name) => join(folder, name));
  writeFileSync(module, model(log));
  await train(module, { dataset, modelDir, backend, batchSize: 4, maxSteps: late + 1 });
  process.env.SAMPLE_ROWS = '1';
  await predict(modelDir, { dataset, backend, batchSize: 1, output: join(folder, 'out.jsonl') }).finally(
    () => delete process.env.SAMPLE_ROWS,
  );
  const growth = (command) => {
    const samples = readFileSync(log + command, 'utf8').split('\n');
    const [before, after] = [early, late].map((step) => JSON.parse(samples[step]));
    return { tensors: after[0] - before[0], megabytes: Math.round((after[1] - before[1]) / 1e6) };
  };
  return { train: growth('train'), predict: growth('predict') };
}
