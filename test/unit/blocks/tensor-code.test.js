import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { analyze, feature, map, reduce } from '../../../dist/bundle/index.js';
import { everyFeature } from '../../support/every-feature.js';
import { built, cli, folderWith, range, ROOT, rowsOf } from '../../support/harness.js';
import { datasetOf, pointAt, points, regression, trained } from '../../support/models.js';

const backend = 'wasm';
const example = (name) => join(ROOT, 'examples/tensors', `${name}.ts`);
const moduleOf = (expression) =>
  join(
    folderWith({ 'm.js': `import { defineMap, defineReduce, feature } from 'tfshard'; export default ${expression};` }),
    'm.js',
  );

async function mapped(expression, dataset, options = {}) {
  const warnings = [];
  const settings = {
    dataset,
    backend,
    dataDir: folderWith(),
    output: 'out',
    fileFormat: 'parquet',
    onWarning: (text) => warnings.push(text),
  };
  const { output } = await map(moduleOf(expression), { ...settings, ...options });
  return { rows: await rowsOf(output), warnings };
}

test.each([
  [1, 1],
  [4, 3],
])('the examples hold for %i shards and %i workers', async (shards, workers) => {
  const folder = folderWith();
  const run = async (...args) => (await cli(folder, [...args, '--num_processes', String(workers)])).stdout;
  await run('build', example('numbers'), '--num_shards', String(shards));
  const input = ['--dataset', 'numbers', '--backend', backend];
  expect((await run('map', example('plus_three'), ...input, '--keep', 'x')).split('\n')).toEqual(
    range(10).map((x) => `{"x":${x},"z":${x + 3}}`),
  );
  expect(await run('reduce', example('totals'), ...input, '--json')).toBe('{"total":[45,-45],"least":[0,-9]}');
  expect(await run('analyze', 'numbers')).toMatch(/y +float64\[\?,2\]/);
});

describe('map', () => {
  test('every feature passes through exactly, whatever the module does to its values, and tensors are freed', async () => {
    const { path, rows } = await built(everyFeature, { fileFormat: 'parquet' });
    const spoil = `for (const column of block.columns) for (const value of block.values(column)) if (Array.isArray(value)) value.length = 0;`;
    const result = await mapped(
      `defineMap(({ tf, block }) => { ${spoil} return { live: tf.fill([1], tf.memory().numTensors) }; })`,
      path,
      { batchSize: 1, split: 'all' },
    );
    expect(result.rows).toEqual(rows.map((row) => ({ ...row, live: 0 })));
  });

  test('float64 is narrowed with one warning, values are exact, and an integer that does not fit is an error', async () => {
    const dataset = await datasetOf(
      range(4).map((n) => ({ x: n + 0.1, id: 2n ** 60n + BigInt(n) })),
      { x: feature.float64(), id: feature.int64() },
      { numShards: 2 },
    );
    const { rows, warnings } = await mapped(
      `defineMap(({ block }) => ({ y: block.tensor('x'), id: block.values('id').map((id) => id + 1n) }))`,
      dataset,
    );
    expect(rows[1]).toEqual({ x: 1.1, y: Math.fround(1.1), id: 2n ** 60n + 2n });
    expect(warnings).toEqual([expect.stringMatching(/"x" is float64/)]);
    await expect(mapped(`defineMap(({ block }) => ({ y: block.tensor('id') }))`, dataset)).rejects.toThrow(
      /row 0.*"id".*int32/,
    );
  });

  test('ragged rows need the row-wise form, and another number of rows the flat one', async () => {
    const dataset = await datasetOf(
      range(4).map((n) => ({ v: range(n + 1) })),
      { v: feature.sequence(feature.int64()) },
    );
    await expect(mapped(`defineMap(({ block }) => ({ w: block.tensor('v') }))`, dataset)).rejects.toMatchObject({
      hint: expect.stringContaining('defineMap.rows'),
    });
    const { rows } = await mapped(
      `defineMap.rows(({ tf, row, tensor }) => ({ w: tf.reverse(tensor('v')), size: 'n' + row.v.length }))`,
      dataset,
    );
    expect(rows[2]).toEqual({ v: [0, 1, 2], w: [2, 1, 0], size: 'n3' });
    const large = `({ block }) => ({ item: block.values('v').flat().filter((item) => item > 1) })`;
    await expect(mapped(`defineMap(${large})`, dataset)).rejects.toThrow('not a tensor or a list with 4 rows');
    expect((await mapped(`defineMap.flat(${large})`, dataset, { batchSize: 1 })).rows).toEqual([
      { item: 2 },
      { item: 2 },
      { item: 3 },
    ]);
  });

  test('an image is a tensor of pixels', async () => {
    const dataset = await datasetOf([{ image: Uint8Array.of(1, 2, 3, 4) }], {
      image: feature.image({ shape: [2, 2, 1] }),
    });
    const { rows } = await mapped(
      `defineMap(({ tf, block }) => ({ ink: tf.sum(block.tensor('image'), [1, 2, 3]) }))`,
      dataset,
      { keep: [] },
    );
    expect(rows).toEqual([{ ink: 10 }]);
  });

  test('a tfjs layers model runs by itself and inside a module, and a mismatch lists inputs and columns', async () => {
    const dataset = await points(5);
    const {
      modelDir,
      weights: [a, b, bias],
    } = await trained(regression({ layers: 'l.dense({ units: 1 })' }), { dataset, backend });
    const [path, expected] = [
      join(modelDir, 'model.json'),
      range(5)
        .map(pointAt)
        .map(({ x }) => expect.closeTo(a * x[0] + b * x[1] + bias, 5)),
    ];
    const options = { dataset, backend, dataDir: folderWith(), output: 'out' };
    await expect(map(path, options)).rejects.toThrow(
      /inputs are "input1" \(float32\[\?,2\]\), and the columns are "id", "name"/,
    );
    const { output } = await map(path, { ...options, feed: { input1: 'x' } });
    expect((await rowsOf(output)).map(({ prediction }) => prediction)).toEqual(expected);
    const inside = `defineMap(({ block, models }) => ({ p: Object.values(models.net.predict(block.tensor('x')))[0] }), { models: { net: ${JSON.stringify(path)} } })`;
    expect((await mapped(inside, dataset)).rows.map(({ p }) => p[0])).toEqual(expected);
  });
});

describe('reduce', () => {
  const sums = `defineReduce({ total: { column: 'v', reduce: (tf, rows) => tf.sum(rows, 0) },
    rows: { column: 'v', reduce: (tf, rows) => tf.scalar(rows.shape[0], 'int32'), combine: (tf, counts) => tf.sum(counts, 0) } })`;

  test('groups come in the order of their keys, and rounding does not depend on the workers', async () => {
    const rows = range(4000).map((n) => ({
      key: n % 41 === 0 ? null : (n % 13) - 3,
      v: Math.fround(Math.sin(n) * 1000),
    }));
    const dataset = await datasetOf(
      rows,
      { key: feature.optional(feature.int64()), v: feature.float32() },
      { numShards: 7 },
    );
    const [one, three] = await Promise.all(
      [1, 3].map((numProcesses) =>
        reduce(moduleOf(sums), { dataset, backend, groupBy: ['key'], batchSize: 100, numProcesses }),
      ),
    );
    expect(three).toEqual(one);
    const group = (key, own = rows.filter((row) => row.key === key)) => ({
      key,
      rows: own.length,
      total: expect.closeTo(
        own.reduce((total, { v }) => total + v, 0),
        1,
      ),
    });
    expect(one).toEqual([...range(13).map((n) => group(n - 3)), group(null)]);
  });

  test('groups that outgrow the memory budget are spilled and merged', async () => {
    const dataset = await datasetOf(
      range(600).map((n) => ({ key: `k${n % 200}`, v: n })),
      { key: feature.text(), v: feature.int64() },
    );
    const { stdout } = await cli(
      folderWith(),
      ['reduce', moduleOf(sums), '--dataset', dataset, '--backend', backend, '--group_by', 'key'],
      { TFSHARD_BUFFER_MB: '0.005' },
    );
    expect(stdout.split('\n')).toEqual(
      range(200)
        .map((n) => `{"key":"k${n}","total":${3 * n + 600},"rows":3}`)
        .sort(),
    );
  });

  test('a sum that overflows int32 is an error', async () => {
    const dataset = await datasetOf(
      range(4).map(() => ({ v: 2e9 })),
      { v: feature.int64() },
    );
    await expect(reduce(moduleOf(sums), { dataset, backend })).rejects.toThrow(/"total".*overflows int32/);
  });
});

describe('analyze', () => {
  test('it finds shapes, gaps, exact extremes, label balance and image sizes', async () => {
    const features = {
      id: feature.int64(),
      score: feature.float32(),
      tags: feature.optional(feature.sequence(feature.text())),
      label: feature.classLabel({ names: ['no', 'yes', 'maybe'] }),
      image: feature.image({ shape: [null, null, 1] }),
    };
    const row = (n) => ({
      id: 2n ** 60n + BigInt(n),
      score: [1, 2, 6, NaN][n],
      tags: n === 0 ? null : ['a', 'b', 'a'].slice(0, n),
      label: n % 3 === 0 ? 'no' : 'yes',
      image: { data: new Uint8Array(2 * (n + 1)), shape: [2, n + 1, 1] },
    });
    const [{ features: found }] = (await analyze(await datasetOf(range(4).map(row), features, { numShards: 2 })))
      .splits;
    expect(found).toMatchObject([
      { min: 2n ** 60n, max: 2n ** 60n + 3n, distinct: 4, approximate: [] },
      {
        count: 3,
        nans: 1,
        mean: 3,
        deviation: Math.sqrt(7),
        quantiles: { '25%': 1.5, '50%': 2 },
        histogram: { counts: [1, 1, 0, 0, 0, 1] },
      },
      {
        type: 'text[?,?]',
        missing: 1,
        frequent: [
          { value: 'a', count: 4 },
          { value: 'b', count: 2 },
        ],
      },
      {
        classes: [
          { value: 'no', count: 2 },
          { value: 'yes', count: 2 },
          { value: 'maybe', count: 0 },
        ],
      },
      { type: 'image[?,2,?,1]', imageSizes: { height: [2, 2], width: [1, 4] } },
    ]);
  });

  test('past its budget it estimates closely, says so, and does not depend on the workers; a vocabulary stays exact', async () => {
    const rows = range(200_000).map((n) => ({ n: (n * 7919) % 200_000, word: n % 10 === 0 ? 'common' : `w${n}` }));
    const dataset = await datasetOf(rows, { n: feature.int64(), word: feature.text() });
    const [one, two] = [await analyze(dataset, { runner: 'local' }), await analyze(dataset, { numProcesses: 2 })];
    expect(two).toEqual(one);
    const [numbers, words] = one.splits[0].features;
    expect(numbers).toMatchObject({
      mean: expect.closeTo(99_999.5, 6),
      approximate: ['distinct', 'frequent', 'quantiles', 'histogram'],
    });
    for (const [estimate, truth] of [
      [numbers.distinct, 200_000],
      [words.distinct, 180_001],
      [numbers.quantiles['25%'], 50_000],
      [words.frequent[0].count, 20_000],
    ]) {
      expect(Math.abs(estimate / truth - 1)).toBeLessThan(0.025);
    }
    const { vocabulary } = await analyze(dataset, { vocabulary: 'word' });
    expect([vocabulary.length, ...vocabulary.slice(0, 2)]).toEqual([
      180_001,
      { value: 'common', count: 20_000 },
      { value: 'w1', count: 1 },
    ]);
  });
});
