import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { decodeMessage } from '../../dist/formats/graph-proto.js';
import { evaluate, feature, predict } from '../../dist/bundle/index.js';
import { folderWith, range, ROOT, rowsOf } from '../support/harness.js';
import { datasetOf, distance, trained } from '../support/models.js';
import { python } from '../support/peers.js';

const models = mkdtempSync(join(tmpdir(), 'tfshard-test-'));
let made;
beforeAll(async () => void (made = await python('make_models', models)));
afterAll(() => rmSync(models, { recursive: true }));

const vectors = () =>
  datasetOf(
    made.x.map((point) => ({ point })),
    { point: feature.tensor({ dtype: 'float32', shape: [2] }) },
    { numShards: 2 },
  );

async function predicted(model, options) {
  return rowsOf(
    (await predict(join(models, model), { dataDir: folderWith(), output: 'out', fileFormat: 'parquet', ...options }))
      .output,
  );
}

test.each(['exported', 'frozen.pb', 'fixed.pb'])(`%s gives Python's outputs on 2 workers`, async (model) => {
  const rows = await predicted(model, { dataset: await vectors(), feed: { x: 'point' }, numProcesses: 2 });
  expect(
    distance(
      rows.flatMap(({ prediction }) => prediction),
      made.scores.flat(),
    ),
  ).toBeLessThan(1e-5);
});

test('a frozen graph is cut at a node, and needs the native backend', async () => {
  const { name } = decodeMessage('Graph', readFileSync(join(models, 'frozen.pb'))).node.find(({ op }) => op === 'Relu');
  const options = { dataset: await vectors(), feed: { 'x:0': 'point' }, outputs: [name] };
  expect(
    distance(
      (await predicted('frozen.pb', options)).flatMap((row) => Object.values(row)[0]),
      made.hidden.flat(),
    ),
  ).toBeLessThan(1e-5);
  await expect(predicted('frozen.pb', { ...options, backend: 'wasm' })).rejects.toThrow('needs the native backend');
});

test('text, int64 and float64 go in and out exactly, and a complex output is refused by name', async () => {
  const dataset = await datasetOf([{ name: 'Zoë', big: 2n ** 62n, fine: 0.1 }], {
    name: feature.text(),
    big: feature.int64(),
    fine: feature.float64(),
  });
  expect(await predicted('exact', { dataset })).toEqual([
    { greeting: 'Zoë!', next: 2n ** 62n + 1n, third: 0.1 / 3, half: Math.fround(0.05) },
  ]);
  await expect(predicted('exact', { dataset, signature: 'odd' })).rejects.toThrow('the output "wave"');
  await expect(predicted('exact', { dataset, signature: 'none' })).rejects.toMatchObject({
    hint: expect.stringContaining('"odd"'),
  });
  await expect(predicted('exact', { dataset, tags: ['gpu'] })).rejects.toMatchObject({
    hint: expect.stringContaining('"serve"'),
  });
  await expect(predicted('exact', { dataset, feed: { fine: 'name' } })).rejects.toThrow(/"name" must be a number/);
});

test('a tfjs graph model runs', async () => {
  const floats = { T: { type: 'DT_FLOAT' } };
  const node = [
    {
      name: 'point',
      op: 'Placeholder',
      attr: { dtype: floats.T, shape: { shape: { dim: [{ size: '-1' }, { size: '2' }] } } },
    },
    { name: 'squared', op: 'Square', input: ['point'], attr: floats },
  ];
  writeFileSync(
    join(models, 'model.json'),
    JSON.stringify({ format: 'graph-model', modelTopology: { node, versions: {} }, weightsManifest: [] }),
  );
  const rows = await predicted('model.json', { dataset: await vectors() });
  expect(
    distance(
      rows.flatMap(({ prediction }) => prediction),
      made.x.flat().map((value) => value * value),
    ),
  ).toBeLessThan(1e-5);
});

test('a head learns on a frozen network from Python, and its folder stands alone', async () => {
  const folder = folderWith({ 'transfer.ts': readFileSync(join(ROOT, 'examples/models/transfer.ts')) });
  cpSync(join(models, 'base'), join(folder, 'base'), { recursive: true });
  const stripes = (n) => ({
    image: Uint8Array.from(range(64), (pixel) => ((n % 2 ? pixel : pixel >> 3) % 2) * (150 + n)),
    label: n % 2,
  });
  const dataset = await datasetOf(range(64).map(stripes), {
    image: feature.image({ shape: [8, 8, 1] }),
    label: feature.classLabel({ numClasses: 2 }),
  });
  const { modelDir, history, weights } = await trained(join(folder, 'transfer.ts'), {
    dataset,
    epochs: 5,
    batchSize: 16,
    numProcesses: 2,
  });
  expect(weights).toHaveLength(6 * 6 * 8 * 2 + 2);
  rmSync(join(folder, 'base'), { recursive: true });
  const { metrics } = await evaluate(modelDir, { dataset });
  expect([metrics.accuracy, metrics.loss < history[0].metrics.loss / 4]).toEqual([1, true]);
});
