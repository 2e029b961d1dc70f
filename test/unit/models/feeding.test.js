import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { encodeJpegAsTensorflow } from '../../../dist/formats/images/image.js';
import { feature, input, predict } from '../../../dist/bundle/index.js';
import { batchStarter } from '../../../dist/models/training/feeding/batches.js';
import { folderWith, outputOf, range, ROOT } from '../../support/harness.js';
import { encoded, fedValues, picture } from '../../support/model-inputs.js';
import { datasetOf, distance, modelModule, sequential, trained, weightsIn } from '../../support/models.js';

const [ROWS, STEPS, SIZE] = [10, 3, 40];
const AUGMENT = { flip: true, crop: { area: [0.3, 1] }, brightness: 0.2, contrast: 0.2 };

async function photos(options, damage = (files) => files) {
  const files = await Promise.all(range(ROWS).map((id) => encodeJpegAsTensorflow(picture(50 + id, 70), 80)));
  const rows = damage(files).map((image, id) => ({ id, image }));
  const path = await datasetOf(rows, { id: feature.int64(), image: feature.bytes() });
  const { dataset, encoding } = await encoded(
    path,
    { inputs: { id: input.raw(), image: input.image({ size: SIZE, ...options }) } },
    { image: { shape: [SIZE, SIZE, 3] } },
  );
  // Built as bytes, so that nothing checks the files before training does.
  const features = {
    ...dataset.info.features,
    fields: dataset.info.features.fields.map(([name, field]) => [
      name,
      name === 'image' ? { kind: 'image', shape: [null, null, 3] } : field,
    ]),
  };
  return {
    dataset: { shardFormat: { ...dataset.shardFormat, features }, slices: () => dataset.slices(), count: () => ROWS },
    encoding: { ...encoding, features, images: [['image', 3]] },
  };
}

/** Each step's rows, as `[id, pixels]`, put together from all workers. */
async function stepsOf({ dataset, encoding }, { workers = 1, firstStep = 0, threads = 1, shuffles = true } = {}) {
  const schedule = { blocks: dataset.slices(), batchSize: 4, dropRemainder: false, seed: 1, shuffles };
  const plan = { format: dataset.shardFormat, encoding, schedule, firstStep, totalSteps: 2 * STEPS, threads };
  const starters = range(workers).map((rank) => batchStarter({ ...plan, place: { rank, size: workers } }));
  const steps = [];
  for (let step = firstStep; step < plan.totalSteps; step++) {
    steps.push([]);
    for (const start of starters) {
      const { rows, arrays } = await (await start(step)).batch;
      const width = SIZE * SIZE * 3;
      steps
        .at(-1)
        .push(...range(rows).map((row) => [arrays[0][row], arrays[1].subarray(row * width, (row + 1) * width).join()]));
    }
  }
  return steps;
}

describe('photos', () => {
  test.each([
    ['512', true],
    ['0.005', true],
    ['512', false],
  ])('each row keeps its own pixels in every epoch, with %s MB, and shuffling %s', async (megabytes, shuffles) => {
    vi.stubEnv('TFSHARD_SHUFFLE_MB', megabytes);
    onTestFinished(vi.unstubAllEnvs);
    const data = await photos({});
    const [, pixels] = await fedValues(data);
    const rows = (await stepsOf(data, { workers: 2, shuffles })).flat();
    const width = pixels.length / ROWS;
    expect(rows).toHaveLength(2 * ROWS);
    for (const [id, fed] of rows) expect(fed).toBe(pixels.slice(id * width, (id + 1) * width).join());
  });

  test('augmentation is new each epoch, the same for any workers or threads and after a resume, and only for training', async () => {
    const data = await photos({ augment: AUGMENT });
    const steps = await stepsOf(data);
    expect(new Set(steps.flat().map(([, pixels]) => pixels)).size).toBe(2 * ROWS);
    expect(await stepsOf(data, { workers: 3 })).toEqual(steps);
    expect(await stepsOf(data, { firstStep: 4, threads: 2 })).toEqual(steps.slice(4));
    expect(await fedValues(data)).toEqual(await fedValues(await photos({})));
  });

  test('a photo that a thread cannot decode is named by its shard and row', async () => {
    const data = await photos({}, (files) => files.with(7, files[7].subarray(0, 700)));
    await expect(stepsOf(data, { threads: 2 })).rejects.toThrow(
      /^rows-train\.tfrecord-\S+, row 7: the image is corrupt/,
    );
  });
});

test('two workers with batch normalization learn 150 rows of one class that are followed by 150 of another', async () => {
  const rows = range(300).map((id) => ({ x: Math.sin(id) + (id < 150 ? -1.5 : 1.5), kind: Number(id >= 150) }));
  const dataset = await datasetOf(rows, { x: feature.float32(), kind: feature.classLabel({ names: ['a', 'b'] }) });
  const layers = `l.batchNormalization(), l.dense({ units: 2, activation: 'softmax' })`;
  const module = modelModule(
    `inputs: ['x'], labels: ['kind'], ${sequential(layers, { optimizer: 'sgd(0.5)', loss: 'sparseCategoricalCrossentropy' })}`,
  );
  const { metrics } = await trained(module, { dataset, backend: 'wasm', numProcesses: 2, batchSize: 50, epochs: 4 });
  expect(metrics.loss).toBeLessThan(0.2);
});

test('a photo model of the release predicts as it did, and its checkpoint goes on to the weights that it would have had', async () => {
  const [fixture, folder] = [join(ROOT, 'fixtures/photo-run'), folderWith()];
  cpSync(fixture, folder, { recursive: true });
  const [dataset, modelDir] = [join(folder, 'dataset'), join(folder, 'run')];
  const scoresIn = (rows) => rows.flatMap(({ prediction }) => prediction);
  const before = readFileSync(join(folder, 'predictions.jsonl'), 'utf8')
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  expect(distance(scoresIn((await outputOf(predict, modelDir, { dataset })).rows), scoresIn(before))).toBeLessThan(
    1e-6,
  );
  const options = { dataset, modelDir, backend: 'wasm', batchSize: 4, epochs: 2 };
  const { resumedFrom, weights } = await trained(join(folder, 'model.js'), options);
  expect(resumedFrom).toBe(5);
  expect(distance(weights, await weightsIn(folder, 'finished.bin'))).toBeLessThan(1e-6);
});
