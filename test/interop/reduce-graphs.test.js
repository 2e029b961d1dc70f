import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { feature, reduce } from '../../dist/bundle/index.js';
import { cases } from '../support/form.js';
import { range } from '../support/harness.js';
import { datasetOf } from '../support/models.js';
import { python } from '../support/peers.js';

const graphs = mkdtempSync(join(tmpdir(), 'tfshard-test-'));
beforeAll(() => python('reduce_graphs', graphs));
afterAll(() => rmSync(graphs, { recursive: true }));

// Neither float32 nor a JavaScript number holds these sums and ids.
const [FINE, BIG] = [2 ** -30, 2n ** 60n];
const ROWS = range(20).map((n) => ({ x: [n + FINE, -n], id: BIG + BigInt(n), key: n % 2 }));
const FEATURES = { x: feature.tensor({ dtype: 'float64', shape: [2] }), id: feature.int64(), key: feature.int64() };

async function reduced(name, options) {
  const dataset = await datasetOf(ROWS, FEATURES, { numShards: 2 });
  return reduce(join(graphs, name), { dataset, batchSize: 3, ...options });
}

test.each(['blocks.pb', 'rows.pb'])('%s reduces two columns exactly, by key', async (name) => {
  const rows = await reduced(name, { groupBy: ['key'] });
  expect(rows.map((row) => ({ ...row, x: [...row.x] }))).toEqual([
    { key: 0, x: [90 + 10 * FINE, -90], id: BIG + 18n },
    { key: 1, x: [100 + 10 * FINE, -100], id: BIG + 19n },
  ]);
});

test('a SavedModel reduces the column that it is fed', async () => {
  const { total } = await reduced('saved', { feed: { values: 'x' } });
  expect([...total]).toEqual([190 + 20 * FINE, -190]);
});

test.each(
  cases(
    [['saved', { feed: { values: 'x' }, signature: 'scalar' }, 'gave the shapes [2] and []']],
    [
      ['saved', {}, 'there is no column "total"'],
      ['blocks.pb', { feed: { y_input: 'x' } }, 'there is no input "y_input"'],
      ['blocks.pb', { feed: { x_input: 'key' } }, 'is given the shape [3]'],
      ['blocks.pb', { outputs: ['x', 'id_input'] }, 'do not pair up'],
      ['blocks.pb', { backend: 'wasm' }, 'needs the native backend'],
    ],
  ),
)('%s with %j is refused', async (name, options, message) => {
  await expect(reduced(name, options)).rejects.toThrow(message);
});
