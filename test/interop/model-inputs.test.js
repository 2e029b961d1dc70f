// input.image and input.hash against Pillow, TensorFlow and Keras, in training's code and in an export.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { encodeJpegAsTensorflow } from '../../dist/formats/images/image.js';
import { encodePng } from '../../dist/formats/images/png.js';
import { exportModel, feature, input } from '../../dist/bundle/index.js';
import { folderWith, range } from '../support/harness.js';
import { encoded, fedValues, picture } from '../support/model-inputs.js';
import { datasetOf, distance, modelModule, trained } from '../support/models.js';
import { python } from '../support/peers.js';

const nested = ({ data, height, width, channels }) =>
  range(height).map((y) =>
    range(width).map((x) => [...data.subarray((y * width + x) * channels).subarray(0, channels)]),
  );

async function fedImage(file, options, shape) {
  const path = await datasetOf([{ image: readFileSync(file) }], { image: feature.image() });
  const [values] = await fedValues(
    await encoded(path, { inputs: { image: input.image(options) } }, { image: { shape } }),
  );
  return values;
}

async function fedIds(ids, kind, options) {
  const path = await datasetOf(
    ids.map((id) => ({ id })),
    { id: kind },
  );
  return (await fedValues(await encoded(path, { inputs: { id: input.hash(options) } }, { id: { dtype: 'int32' } })))[0];
}

async function imageChecks() {
  const folder = folderWith({
    'wide.png': encodePng(picture(75, 131)),
    'tall.png': encodePng(picture(19, 10)),
    'photo.jpg': await encodeJpegAsTensorflow(picture(90, 61), 85),
  });
  const [wide, tall, photo] = ['wide.png', 'tall.png', 'photo.jpg'].map((name) => join(folder, name));
  const checks = [{ job: ['decoded_by_tensorflow', photo], ours: await fedImage(photo, {}, [90, 61, 3]) }];
  const framings = [
    ['stretch', 1, 'bilinear'],
    ['crop', 0.875, 'bicubic'],
    ['crop', 1, 'lanczos3'],
    ['pad', 1, 'bicubic'],
  ];
  for (const file of [wide, tall, photo]) {
    for (const [resize, cropFraction, interpolation] of framings) {
      const options = { size: 21, resize, cropFraction, interpolation, dct: 'accurate' };
      checks.push({
        job: ['pillow', file, 21, interpolation, resize, cropFraction],
        ours: await fedImage(file, options, [21, 21, 3]),
      });
    }
  }
  for (const [interpolation, tolerance] of [
    ['bilinear', 1],
    ['nearest', 0],
  ]) {
    const ours = await fedImage(wide, { size: 30, interpolation, antialias: false }, [30, 30, 3]);
    checks.push({ job: ['resized_by_keras', wide, 30, interpolation], ours, tolerance });
  }
  return checks;
}

async function hashChecks() {
  const texts = [
    ...range(200).map((length) => 'the quick brown fox jumps '.repeat(8).slice(0, length)),
    'é',
    '日本語 😀',
    'x'.repeat(70_000),
  ];
  const numbers = [0n, 7n, -1n, 2n ** 53n + 1n, 2n ** 63n - 1n, -(2n ** 63n)];
  const jobs = [
    [texts, 2 ** 31 - 1],
    [texts, 10, ''],
    [numbers, 1_000_000],
    [numbers, 5, -1],
  ];
  return Promise.all(
    jobs.map(async ([ids, numBins, maskValue]) => ({
      job: ['hashed', ids.map(String), numBins, maskValue?.toString() ?? null, ids === numbers],
      ours: await fedIds(ids, ids === numbers ? feature.int64() : feature.text(), { numBins, maskValue }),
    })),
  );
}

/** A model that gives back its inputs shows what its export makes of them. */
async function exportChecks() {
  const size = [12, 15];
  const images = {
    cropped: [3, { size, cropFraction: 0.8, interpolation: 'bicubic', augment: { flip: true } }],
    padded: [3, { size, resize: 'pad', interpolation: 'lanczos3' }],
    plain: [3, { size, antialias: false, channels: 1 }],
    picked: [1, { size, resize: 'crop', interpolation: 'nearest', channels: 3 }],
    cut: [3, { size: [50, 20], resize: 'none' }],
    centred: [3, { size, factor: 1 / 255, mean: [0.4, 0.5, 0.6], deviation: [0.2, 0.25, 0.3] }],
  };
  const each = (make) =>
    Object.fromEntries(Object.entries(images).map(([name, [channels, options]]) => [name, make(channels, options)]));
  const adapters = {
    ...each((_, options) => input.image(options)),
    user: input.hash({ numBins: 1000 }),
    tags: input.hash({ numBins: 50, length: 3 }),
  };
  const dataset = await datasetOf(
    [{ ...each((channels) => encodePng(picture(37, 58, channels))), user: 12_345, tags: ['a', 'b'] }],
    {
      ...each((channels) => feature.image({ shape: [null, null, channels] })),
      user: feature.int64(),
      tags: feature.sequence(feature.text()),
    },
  );
  const module = modelModule(`inputs: ${JSON.stringify(adapters)}, labels: [], optimizer: ({ tf }) => tf.train.sgd(0),
    loss: ({ tf, prediction }) => tf.mean(prediction),
    create: ({ tf }, one = tf.variable(tf.scalar(1))) => ({ predict: (inputs) =>
      Object.fromEntries(Object.entries(inputs).map(([name, tensor]) => [name, tf.mul(tf.cast(tensor, 'float32'), one)])) })`);
  const { modelDir } = await trained(module, { dataset, eager: true });
  const warnings = [];
  const { path, inputs } = await exportModel(modelDir, { onWarning: (text) => warnings.push(text) });
  expect(inputs[0]).toMatchObject({ dtype: 'uint8', shape: [-1, -1, 3] });
  expect(warnings).toEqual([expect.stringMatching(/"tags".*pad each list with ""/)]);

  const { encoding } = JSON.parse(readFileSync(join(modelDir, 'tfshard-model.json'), 'utf8'));
  const ours = await fedValues({ ...(await encoded(dataset, { inputs: adapters }, {})), encoding });
  const given = { ...each((channels) => [nested(picture(37, 58, channels))]), user: [12_345], tags: [['a', 'b', '']] };
  const tolerances = { ...each(() => 1), picked: 0, cut: 0, centred: 1.01 / 255 / 0.2, user: 0, tags: 0 };
  const check = (outputs) => {
    for (const [index, name] of Object.keys(adapters).entries())
      expect(distance(outputs[name], ours[index]), name).toBeLessThanOrEqual(tolerances[name]);
  };
  return { job: ['served', path, given], check };
}

test('pixels and bins are those of Pillow, TensorFlow and Keras, and an export computes the same', async () => {
  const [checks, exported] = [[...(await imageChecks()), ...(await hashChecks())], await exportChecks()];
  const jobs = join(folderWith(), 'jobs.json');
  writeFileSync(jobs, JSON.stringify([...checks, exported].map(({ job }) => job)));
  const results = await python('input_peers', jobs);
  for (const [index, { job, ours, tolerance = 0 }] of checks.entries())
    expect.soft(distance(ours, results[index]), String(job).slice(0, 120)).toBeLessThanOrEqual(tolerance);
  exported.check(results.at(-1));
});
