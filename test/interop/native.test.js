import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as tf from '@tensorflow/tfjs';
import { execa } from 'execa';
import { expect, test } from 'vitest';
import { newestNode } from '../../scripts/newest-node.js';
import { backendContract } from '../support/backend-contract.js';
import { cli, folderWith, range, ROOT } from '../support/harness.js';
import {
  briefTrainingArgs,
  distance,
  modelModule,
  pointAt,
  points,
  regression,
  sequential,
  trained,
} from '../support/models.js';
import { python } from '../support/peers.js';

backendContract('native');

test('five SGD steps agree with Keras on both backends', async () => {
  const layers = `l.dense({ units: 4, activation: 'relu' }), l.dense({ units: 3, activation: 'softmax' })`;
  const create = sequential(layers, { loss: 'sparseCategoricalCrossentropy' });
  const module = modelModule(`inputs: ['x'], labels: ['kind'], ${create}, learningRate: ({ config }) => config.rate`);
  const options = { dataset: await points(38), batchSize: 8, disableShuffling: true, numProcesses: 2 };
  const { weights } = await trained(module, { ...options, config: { rate: 0 } });
  const [job, rows] = [join(folderWith(), 'job.json'), range(38).map(pointAt)];
  writeFileSync(
    job,
    JSON.stringify({ weights, rate: 0.5, batch: 8, x: rows.map(({ x }) => x), y: rows.map(({ kind }) => kind) }),
  );
  const expected = await python('keras_steps', job);
  expect(distance(weights, expected)).toBeGreaterThan(0.05);
  for (const backend of ['native', 'wasm']) {
    expect(
      distance((await trained(module, { ...options, backend, config: { rate: 0.5 } })).weights, expected),
    ).toBeLessThan(1e-4);
  }
});

test.each(['native', 'wasm'])(
  'TensorBoard reads the events, and tf.loadLayersModel the model, from %s',
  async (backend) => {
    const { modelDir, history, weights } = await trained(regression(), {
      dataset: await points(40),
      backend,
      epochs: 3,
      validationSplit: 'train[:5]',
    });
    const logs = await python('read_events', join(modelDir, 'logs/train'), join(modelDir, 'logs/validation'));
    const logged = (name) => history.map(({ epoch, metrics }) => [epoch, Math.fround(metrics[name])]);
    expect(logs.map((scalars) => scalars.epoch_loss)).toEqual([logged('loss'), logged('val_loss')]);
    const fetchFunc = async (url) => new Response(readFileSync(join(modelDir, url.split('/').at(-1))));
    const model = await tf.loadLayersModel('http://127.0.0.1/model.json', { fetchFunc });
    expect(model.getWeights().flatMap((tensor) => [...tensor.dataSync()])).toEqual(weights);
  },
);

test('each worker gets its share of the cores unless the user says otherwise, and no notice reaches the terminal', async () => {
  const module = regression({
    hooks: `learningRate() { console.log('threads', process.env.TF_NUM_INTRAOP_THREADS); return 0; }`,
  });
  const args = ['train', module, '--dataset', await points(4), '--model_dir', 'run', '--cores', '8', '--quiet'];
  expect((await cli(folderWith(), [...args, '--num_processes', '4'])).stderr).toBe(
    range(4)
      .map(() => 'threads 2')
      .join('\n'),
  );
  expect((await cli(folderWith(), args, { TF_NUM_INTRAOP_THREADS: '3' })).stderr).toBe('threads 3');
});

test.each(['native', 'wasm'])('the newest Node trains on %s', async (backend) => {
  const args = [...(await briefTrainingArgs(folderWith())), '--backend', backend];
  const { stdout } = await execa(newestNode(), [join(ROOT, 'bin/tfshard.js'), ...args]);
  expect(JSON.parse(stdout)).toMatchObject({ backend, steps: 1, metrics: { loss: expect.any(Number) } });
});
