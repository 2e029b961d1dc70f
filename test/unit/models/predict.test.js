import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { evaluate, predict } from '../../../dist/bundle/index.js';
import { built, cli, folderWith, outputOf, range, ROOT, rowsOf } from '../../support/harness.js';
import { modelModule, pointAt, points, sequential, trained } from '../../support/models.js';

const backend = 'wasm';
const jsonLines = (text) =>
  text
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));

test('rows come in input order with their kept columns unchanged, in every output, though the first worker is late', async () => {
  const module =
    modelModule(`inputs: ['x'], labels: ['y'], optimizer: ({ tf }) => tf.train.sgd(0), loss: ({ prediction }) => prediction,
    async prepare(row) { if (row.id === 0) await new Promise((resolve) => setTimeout(resolve, 300)); row.name = 'changed'; return row; },
    create: ({ tf }, two = tf.variable(tf.scalar(2))) => ({ predict: ({ x }) => tf.mul(x, two) })`);
  const [dataset, dataDir] = [await points(11, { numShards: 3 }), folderWith()];
  const { modelDir } = await trained(module, { dataset, backend });
  const write = async (output) =>
    (
      await predict(modelDir, {
        dataset,
        dataDir,
        backend,
        output,
        keep: ['id', 'name', 'blob'],
        batchSize: 4,
        numProcesses: 2,
      })
    ).output;
  const expected = range(11)
    .map(pointAt)
    .map(({ id, name, blob, x }) => ({ id, name, blob, prediction: x.map((value) => value * 2) }));
  expect(await rowsOf(await write('doubled'))).toEqual(expected);
  expect((await built(await write(join(dataDir, 'out.parquet')), { disableShuffling: true })).rows).toEqual(expected);
  expect(jsonLines(readFileSync(await write(join(dataDir, 'out.jsonl')), 'utf8'))).toEqual(
    expected.map((row) => ({ ...row, blob: row.blob.toString('base64') })),
  );
  await expect(write('doubled')).rejects.toThrow('already in');
});

test('a data file without labels gets class names and inner layers, and CSV output holds no formula', async () => {
  const layers = `l.dense({ units: 5, name: 'inner' }), l.dense({ units: 3, activation: 'softmax' })`;
  const module = modelModule(
    `inputs: { id: input.normalize() }, labels: ['kind'], ${sequential(layers, { optimizer: 'adam(0.2)', loss: 'sparseCategoricalCrossentropy' })}`,
  );
  const { modelDir } = await trained(module, { dataset: await points(3), backend, epochs: 60 });
  const folder = folderWith({ 'new.csv': 'note,id\n=1+1,2\nplain,0\n' });
  const run = (...args) =>
    cli(folder, ['predict', modelDir, '--input', 'new.csv', '--backend', backend, '--keep', 'note', ...args]);
  const rows = jsonLines((await run('--outputs', 'prediction,inner')).stdout);
  expect(rows).toMatchObject([
    { note: '=1+1', class_id: 2, class_name: 'c' },
    { note: 'plain', class_id: 0, class_name: 'a' },
  ]);
  expect(rows[0].inner).toHaveLength(5);
  expect((await run('--output', 'out.csv')).stderr).toContain('apostrophe before 1 cell');
  expect(readFileSync(join(folder, 'out.csv'), 'utf8')).toMatch(
    /^note,prediction,class_id,class_name\n'=1\+1,"\[.*\]",2,c\n/,
  );
  expect(await run('--outputs', 'nothing')).toMatchObject({ exitCode: 2, stderr: expect.stringContaining('"inner"') });
});

test('the text example learns from a folder of texts', async () => {
  const words = { good: 'a fine and lovely film', bad: 'a dull and awful film' };
  const files = Object.entries(words).flatMap(([label, text]) =>
    range(20).map((n) => [`${label}/${n}.txt`, `${text} ${n}`]),
  );
  const { path: dataset } = await built(folderWith(Object.fromEntries(files)), { name: 'reviews' });
  const { metrics } = await trained(join(ROOT, 'examples/models/text.ts'), {
    dataset,
    backend,
    epochs: 20,
    batchSize: 10,
  });
  expect(metrics.accuracy).toBe(1);
});

test('a model in format version 1 predicts, and gives its weights to a new run', async () => {
  const [model, { path: dataset }] = [
    join(ROOT, 'fixtures/format-1/model'),
    await built(join(ROOT, 'fixtures/penguins.csv'), { label: 'species' }),
  ];
  expect((await evaluate(model, { dataset, backend })).metrics.accuracy).toBeCloseTo(0.9767441860465116, 6);
  const { metrics } = await trained(join(ROOT, 'examples/models/penguins.ts'), {
    dataset,
    backend,
    initFrom: model,
    maxSteps: 1,
    batchSize: 344,
  });
  expect(metrics.accuracy).toBeCloseTo(0.9767441860465116, 6);
});

test('a model in format version 2 predicts as it did', async () => {
  const model = join(ROOT, 'fixtures/format-2/model');
  const expected = jsonLines(readFileSync(join(model, 'predictions.jsonl'), 'utf8'));
  const { rows } = await outputOf(predict, model, { input: join(ROOT, 'fixtures/penguins.csv') });
  expect(rows.slice(0, 5)).toEqual(
    expected.map((row) => ({ ...row, prediction: row.prediction.map((score) => expect.closeTo(score, 6)) })),
  );
});
