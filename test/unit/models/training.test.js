import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test, vi } from 'vitest';
import { evaluate, feature, train } from '../../../dist/bundle/index.js';
import { cli, folderWith, range } from '../../support/harness.js';
import {
  datasetOf,
  distance,
  modelModule,
  pointAt,
  points,
  regression,
  sequential,
  trained as trainedOn,
  weightsIn,
} from '../../support/models.js';

const backend = 'wasm';
const trained = (module, options) => trainedOn(module, { backend, ...options });

/** A model with a weight for each id. The loss is that weight, so a step lowers it by the rate over the batch's rows. */
const counter = (size, hooks) =>
  modelModule(`inputs: ['id'], labels: [], optimizer: ({ tf }) => tf.train.sgd(1), loss: ({ prediction }) => prediction, ${hooks},
    create: ({ tf }, uses = tf.variable(tf.zeros([${size}]))) => ({ predict: ({ id }) => tf.gather(uses, tf.reshape(id, [-1])) })`);

describe('batches', () => {
  test.each([
    [13, 4, 2, {}],
    [13, 4, 3, { disableShuffling: true }],
    [1000, 64, 2, {}],
  ])(
    'each of %i rows is used once an epoch, in batches of %i on %i workers, with %j',
    async (rows, batchSize, numProcesses, options) => {
      // A window of a few rows, so that the data is larger than what a worker holds.
      vi.stubEnv('TFSHARD_SHUFFLE_MB', '0.001');
      const steps = Math.ceil(rows / batchSize);
      const short = options.disableShuffling ? steps - 1 : 0;
      const module = counter(
        rows,
        `learningRate: ({ step }) => (step % ${steps} === ${short} ? ${rows % batchSize} : ${batchSize})`,
      );
      const dataset = await datasetOf(
        range(rows).map((id) => ({ id })),
        { id: feature.int64() },
        { numShards: 2 },
      );
      const { weights } = await trained(module, { dataset, batchSize, numProcesses, epochs: 2, ...options }).finally(
        vi.unstubAllEnvs,
      );
      expect(distance(weights, new Array(rows).fill(-2))).toBeLessThan(1e-5);
    },
  );

  test('each epoch has its own order, and --drop_remainder leaves out the short batch', async () => {
    const module = counter(50, 'learningRate: ({ epoch }) => 20 * 10 ** epoch');
    const { weights, steps } = await trained(module, {
      dataset: await points(50),
      batchSize: 20,
      epochs: 2,
      dropRemainder: true,
    });
    const uses = weights.map((weight) => Math.round(-weight));
    expect(steps).toBe(4);
    expect([uses.filter((sum) => sum % 10 === 1).length, uses.filter((sum) => sum >= 10).length]).toEqual([40, 40]);
    expect(uses).toEqual(expect.arrayContaining([1, 10, 11]));
  });

  test('adding workers does not multiply the decoding', async () => {
    const log = join(folderWith(), 'log');
    const module = regression({
      hooks: `prepare(row, { training }) { if (training) fs.appendFileSync(${JSON.stringify(log)}, '.'); return row; }`,
    });
    await trained(module, { dataset: await points(300), numProcesses: 3 });
    // Each worker also reads two rows for its trial step.
    expect(readFileSync(log)).toHaveLength(306);
  });

  test('gradients are clipped by value and then by norm', async () => {
    const { weights } = await trained(counter(4, 'clipValue: 0.2, clipNorm: 0.1'), { dataset: await points(4) });
    expect(distance(weights, [-0.05, -0.05, -0.05, -0.05])).toBeLessThan(1e-7);
  });
});

describe('checkpoints', () => {
  test('the same command goes on after a kill, and ends with the weights of an undisturbed run', async () => {
    const folder = folderWith();
    const hooks = `learningRate({ step }) { if (step === 11 && process.env.KILL) { process.kill(process.ppid, 'SIGKILL'); for (;;); } return 0.01; }`;
    const [module, dataset] = [regression({ optimizer: 'rmsprop(0.01)', hooks }), await points(60)];
    const command = (run, env) =>
      cli(
        folder,
        [
          'train',
          module,
          '--dataset',
          dataset,
          '--model_dir',
          run,
          ...'--epochs 3 --batch_size 8 --checkpoint_steps 5 --backend wasm --json'.split(' '),
        ],
        env,
      );
    expect((await command('a', { KILL: '1' })).signal).toBe('SIGKILL');
    expect(JSON.parse((await command('a')).stdout)).toMatchObject({ resumedFrom: 10, steps: 24 });
    await command('b');
    expect(await weightsIn(join(folder, 'a'))).toEqual(await weightsIn(join(folder, 'b')));
  });

  test('restarts are bounded', async () => {
    const module = regression({ hooks: `learningRate: () => process.kill(process.pid, 'SIGKILL')` });
    await expect(trained(module, { dataset: await points(4), maxRestarts: 1 })).rejects.toThrow(
      /gave up after 1 restart.*SIGKILL/,
    );
  });

  test('another model, dataset or batch size in the same folder is refused, and so is a damaged checkpoint', async () => {
    const [module, options] = [regression(), { dataset: await points(9), modelDir: folderWith() }];
    const { weights } = await trained(module, options);
    await expect(trained(regression({ optimizer: 'sgd(1)' }), options)).rejects.toThrow('different model');
    await expect(trained(module, { ...options, dataset: await points(10) })).rejects.toThrow('different dataset');
    await expect(trained(module, { ...options, batchSize: 2 })).rejects.toThrow('different batch size');
    expect(await weightsIn(options.modelDir)).toEqual(weights);
    const path = join(options.modelDir, 'checkpoint.bin');
    writeFileSync(path, readFileSync(path).subarray(0, -1));
    await expect(trained(module, options)).rejects.toThrow('checkpoint.bin is damaged');
  });

  test('a loss that turns NaN stops the run and keeps the last good checkpoint', async () => {
    const [module, modelDir] = [
      regression({ hooks: 'learningRate: ({ step }) => (step < 6 ? 0.01 : 1e30)' }),
      folderWith(),
    ];
    const options = { dataset: await points(40), batchSize: 8, checkpointSteps: 5 };
    await expect(trained(module, { ...options, modelDir, epochs: 9 })).rejects.toThrow(/NaN or infinite at step 8/);
    expect(await weightsIn(modelDir, 'checkpoint.bin')).toEqual(
      (await trained(module, { ...options, maxSteps: 5 })).weights,
    );
    expect(existsSync(join(modelDir, 'model.json'))).toBe(false);
  });

  test('early stopping keeps the best weights, evaluate repeats their metrics, and --init_from starts from them', async () => {
    const hooks = `metrics: ['rmse'], learningRate: ({ epoch }) => (epoch < 2 ? 0.1 : 4)`;
    const [module, dataset] = [regression({ layers: 'l.dense({ units: 1 })', hooks }), await points(50)];
    const best = await trained(module, {
      dataset,
      split: 'train[:40]',
      validationSplit: 'train[40:]',
      batchSize: 20,
      epochs: 50,
      patience: 2,
      numProcesses: 2,
    });
    expect(best).toMatchObject({ stoppedEarly: true, bestEpoch: 2, epochs: 4 });
    const [a, b, bias] = best.weights;
    const squares = range(10)
      .map((n) => pointAt(40 + n))
      .map(({ x, y }) => (a * x[0] + b * x[1] + bias - y) ** 2);
    const rmse = Math.sqrt(squares.reduce((total, square) => total + square) / 10);
    const { examples, metrics } = await evaluate(best.modelDir, {
      dataset,
      backend,
      split: 'train[40:]',
      batchSize: 3,
      numProcesses: 2,
    });
    expect([examples, metrics.rmse, best.metrics.val_rmse]).toEqual([
      10,
      expect.closeTo(rmse, 5),
      expect.closeTo(rmse, 5),
    ]);
    const frozen = regression({ layers: 'l.dense({ units: 1 })', optimizer: 'sgd(0)' });
    expect((await trained(frozen, { dataset, initFrom: best.modelDir })).weights).toEqual(best.weights);
  });
});

describe('inputs', () => {
  test('every adapter feeds what it promises, fitted on the training split alone', async () => {
    const seen = join(folderWith(), 'seen');
    const row = (time, word, text) => ({
      time,
      user: { word, tags: [word, 'b'] },
      text,
      sparse: { indices: [1], values: [5], size: 3 },
      image: new Uint8Array(16).fill(51),
    });
    const features = {
      time: feature.int64(),
      user: { word: feature.text(), tags: feature.sequence(feature.text()) },
      text: feature.text(),
      sparse: feature.sparse({ dtype: 'float32' }),
      image: feature.image({ shape: [4, 4, 1] }),
    };
    const dataset = await datasetOf(
      [row(2 ** 50 - 1, 'a', 'Hi, hi you'), row(2 ** 50 + 1, 'a', 'hi'), row(2 ** 50 + 7, 'new', 'you there')],
      features,
    );
    const module =
      modelModule(`labels: [], optimizer: ({ tf }) => tf.train.sgd(1), loss: ({ prediction }) => prediction,
      inputs: { time: input.normalize(), user: { word: input.lookup(), tags: input.oneHot() }, text: input.tokens({ length: 3 }),
        sparse: input.rescale(2), image: input.image({ size: 1, factor: 1 / 51 }) },
      create: ({ tf }, w = tf.variable(tf.ones([1]))) => ({ predict(inputs) {
        fs.writeFileSync(${JSON.stringify(seen)}, JSON.stringify(inputs, (_, value) => (value instanceof tf.Tensor ? value.arraySync()[0] : value)));
        return tf.mul(inputs.time, w);
      } })`);
    await trained(module, { dataset, split: 'train[:2]', validationSplit: 'train[2:]' });
    expect(JSON.parse(readFileSync(seen, 'utf8'))).toEqual({
      time: [7],
      user: { word: [0], tags: [1, 0, 1] },
      text: [3, 1, 0],
      sparse: [0, 10, 0],
      image: [[[1]]],
    });
  });

  test.each([
    [`inputs: { name: input.raw() }, labels: ['y']`, /row 0.*"name".*needs numbers/],
    [`inputs: ['colour'], labels: ['y']`, /needs the feature "colour"/],
    [`inputs: ['x'], labels: ['x']`, /"x".*shape \[2\].*output of \[1\]/],
    [`inputs: ['x', 'id'], labels: ['y']`, /takes 1 input.*"x", "id"/],
  ])('a model with %s fails at once, naming the feature', async (bindings, message) => {
    const module = modelModule(`${bindings}, ${sequential('l.dense({ units: 1 })')}`);
    await expect(trained(module, { dataset: await points(4) })).rejects.toThrow(message);
  });

  test('an int64 of 7 is fed as int32, and one of 2^31 fails, naming field and row', async () => {
    const dataset = await datasetOf([{ id: 7 }, { id: 2 ** 31 }], { id: feature.int64() });
    const module = counter(8, 'config: {}');
    expect((await trained(module, { dataset, split: 'train[:1]' })).weights.at(7)).toBe(-1);
    await expect(trained(module, { dataset })).rejects.toThrow(/row 1.*"id".*2147483648.*int32/);
  });

  test('a dataset whose build did not finish is refused', async () => {
    const dataDir = folderWith({ 'rows/1.0.0.incomplete/staged/dataset_info.json': '{}' });
    await expect(train(regression(), { dataset: 'rows', dataDir, modelDir: folderWith() })).rejects.toThrow(/rows/);
  });
});
