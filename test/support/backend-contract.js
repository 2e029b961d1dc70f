// What training must do on every backend.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { feature } from '../../dist/bundle/index.js';
import { measureGrowth } from './growth.js';
import { folderWith, range } from './harness.js';
import { datasetOf, distance, modelModule, points, regression, sequential, trained, TWO_LAYERS } from './models.js';

export function backendContract(backend) {
  test.each([
    ['SGD, 24 rows in batches of 8', 'sgd(0.05)', 24, 8, { numShards: 1 }],
    [
      'Adagrad, uneven Parquet shards and a short last batch',
      'adagrad(0.1)',
      53,
      10,
      { numShards: 2, fileFormat: 'parquet' },
    ],
    ['SGD, more workers than rows', 'sgd(0.05)', 2, 4, { numShards: 1 }],
  ])('1, 2 and 3 workers agree after 20 steps: %s', async (_name, optimizer, rows, batchSize, layout) => {
    const [module, dataset] = [regression({ optimizer }), await points(rows, layout)];
    const run = (numProcesses) => trained(module, { dataset, backend, batchSize, maxSteps: 20, seed: 3, numProcesses });
    const [one, ...others] = await Promise.all([1, 2, 3].map(run));
    expect(one.history[0].step).toBe(Math.ceil(rows / batchSize));
    expect(one.metrics.loss).toBeLessThan(one.history[0].metrics.loss);
    for (const other of others) expect(distance(one.weights, other.weights)).toBeLessThan(1e-5);
  });

  test('a convolution and an embedding learn', async () => {
    const rows = range(64).map((n) => ({
      image: Uint8Array.from(range(64), (pixel) => ((n % 2 ? pixel : pixel >> 3) % 2) * (150 + n)),
      word: `w${n % 8}`,
      label: n % 2,
    }));
    const dataset = await datasetOf(rows, {
      image: feature.image({ shape: [8, 8, 1] }),
      word: feature.text(),
      label: feature.classLabel({ numClasses: 2 }),
    });
    const compiled = { optimizer: 'adam(0.05)', loss: 'sparseCategoricalCrossentropy', metrics: ['accuracy'] };
    const bodies = {
      'image: input.rescale(1 / 255)': `l.conv2d({ filters: 4, kernelSize: 3, activation: 'relu' }), l.maxPooling2d({ poolSize: 2 })`,
      'word: input.lookup()': 'l.embedding({ inputDim: inputs.word.size, outputDim: 4 })',
    };
    for (const [inputs, layers] of Object.entries(bodies)) {
      const create = sequential(`${layers}, l.flatten(), l.dense({ units: 2, activation: 'softmax' })`, compiled);
      const { metrics } = await trained(modelModule(`inputs: { ${inputs} }, labels: ['label'], ${create}`), {
        dataset,
        backend,
        epochs: 8,
        batchSize: 16,
      });
      expect(metrics.accuracy).toBe(1);
    }
  });

  test('batch normalization statistics move, and stay equal on all workers', async () => {
    const folder = folderWith();
    const record = `learningRate({ step }) {
      const means = Object.values(tf.engine().registeredVariables).filter(({ name }) => name.includes('moving'));
      if (step === 9) fs.appendFileSync(${JSON.stringify(join(folder, 'seen'))}, means.map((mean) => mean.dataSync()).join() + '\\n');
      return 0.05;
    }`;
    const module = regression({ layers: `l.batchNormalization({ momentum: 0.5 }), ${TWO_LAYERS}`, hooks: record });
    await trained(module, { dataset: await points(50), backend, batchSize: 16, maxSteps: 10, numProcesses: 2 });
    const [first, second] = readFileSync(join(folder, 'seen'), 'utf8').split('\n');
    expect(first).toBe(second);
    expect(first.split(',').filter((value) => Number(value) % 1 !== 0)).toHaveLength(4);
  });

  test('a worker that dies restarts the gang, and Adam with dropout ends where an undisturbed run does', async () => {
    const marker = join(folderWith(), 'died');
    const dieOnce = `learningRate({ step }) {
      if (step === 13 && !fs.existsSync(${JSON.stringify(marker)})) {
        fs.writeFileSync(${JSON.stringify(marker)}, '');
        process.kill(process.pid, 'SIGKILL');
      }
      return 0.02;
    }`;
    const module = regression({
      layers: `l.dropout({ rate: 0.2 }), ${TWO_LAYERS}`,
      optimizer: 'adam()',
      hooks: dieOnce,
    });
    const options = {
      dataset: await points(60),
      backend,
      batchSize: 8,
      epochs: 3,
      checkpointSteps: 5,
      numProcesses: 2,
    };
    const [disturbed, calm] = [await trained(module, options), await trained(module, options)];
    expect([disturbed.restarts, calm.restarts]).toEqual([1, 0]);
    expect(disturbed.weights).toEqual(calm.weights);
    expect(disturbed.history.map(({ metrics }) => metrics)).toEqual(calm.history.map(({ metrics }) => metrics));
  });

  test('tensors and memory stay flat from step 100 to step 500, in train and in predict', async () => {
    for (const { tensors, megabytes } of Object.values(await measureGrowth(folderWith(), backend, 100, 500))) {
      expect(tensors).toBe(0);
      expect(megabytes).toBeLessThan(50);
    }
  });
}
