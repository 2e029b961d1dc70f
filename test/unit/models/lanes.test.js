import fc from 'fast-check';
import { expect, test } from 'vitest';
import { RowOrder, stepsPerPass } from '../../../dist/models/training/lanes.js';
import { digestOf } from '../../../dist/support/digest.js';
import { rangesOf } from '../../../dist/support/numbers.js';
import { range } from '../../support/harness.js';

const scheduleOf = ({ rows, blockRows = rows, batchSize, seed = 0, dropRemainder = false, shuffles = true }) => ({
  blocks: rangesOf(rows, blockRows).map(([skip, end]) => ({ file: 'shard', skip, take: end - skip, shardRows: rows })),
  ...{ batchSize, seed, dropRemainder, shuffles },
});

/** A function from a step to each worker's rows. */
function sharesOf({ workers = 1, budget = Infinity, ...options }) {
  const orders = range(workers).map((rank) => new RowOrder(scheduleOf(options), budget, { rank, size: workers }));
  const known = new WeakMap();
  const rowsIn = (window) => {
    if (!known.has(window))
      known.set(
        window,
        window.ranges.flatMap(([start, end]) => range(end - start).map((row) => start + row)),
      );
    return known.get(window);
  };
  return (step) =>
    orders.map((order) =>
      order.shareAt(step).draws.flatMap(({ window, places }) => [...places].map((place) => rowsIn(window)[place])),
    );
}

function passOf(options, pass) {
  const [shares, steps] = [sharesOf(options), stepsPerPass(scheduleOf(options))];
  return range(steps).map((step) => shares(pass * steps + step));
}

const LARGE = { rows: 70_001, blockRows: 100, batchSize: 64 };

test('a pass has each row once, in batches that depend neither on the workers nor on the steps before', () => {
  const count = (max) => fc.integer({ min: 1, max });
  const arbitrary = fc.record({
    ...{ rows: count(200), blockRows: count(50), batchSize: count(40), workers: count(30), seed: count(9) },
    ...{ budget: fc.double({ min: 0.1, max: 300, noNaN: true }), shuffles: fc.boolean(), dropRemainder: fc.boolean() },
  });
  const check = (options) => {
    const { rows, batchSize, dropRemainder } = options;
    const batches = passOf(options, 1).map((shares) => shares.flat());
    const used = dropRemainder ? rows - (rows % batchSize) : rows;
    expect([batches.flat().length, new Set(batches.flat().filter((row) => row < rows)).size]).toEqual([used, used]);
    expect(batches.filter(({ length }) => length !== batchSize)).toHaveLength(used % batchSize === 0 ? 0 : 1);
    expect(passOf({ ...options, workers: 1 }, 1).join(' ')).toBe(batches.join(' '));
    if (batches.length > 0) expect(sharesOf(options)(2 * batches.length - 1).flat()).toEqual(batches.at(-1));
  };
  const examples = [[{ ...LARGE, workers: 3 }], [{ ...LARGE, workers: 2, budget: 30_000, dropRemainder: true }]];
  fc.assert(fc.property(arbitrary, check), { examples, numRuns: 100 });
});

test.each([
  { rows: 300, batchSize: 32, workers: 2 },
  { rows: 300, batchSize: 32, workers: 2, budget: 40 },
  { rows: 3000, blockRows: 1000, batchSize: 320, workers: 32, budget: 1000 },
  { ...LARGE, workers: 2 },
  { ...LARGE, workers: 4, budget: 10_000 },
])('on two classes, one after the other, each worker gets both in nearly every batch: %j', (options) => {
  const batches = passOf(options, 0).slice(1);
  const isSecond = (row) => row >= options.rows / 2;
  for (const worker of range(options.workers)) {
    const shares = batches.map((all) => all[worker]);
    expect(Math.abs(shares.flat().filter(isSecond).length / shares.flat().length - 0.5)).toBeLessThan(0.2);
    expect(shares.filter((rows) => rows.some(isSecond) && !rows.every(isSecond)).length).toBeGreaterThan(
      0.85 * shares.length,
    );
  }
});

test('13 rows in batches of 4 form new batches in each epoch, and with each seed', () => {
  const groupings = range(3).flatMap((seed) =>
    range(4).map((pass) =>
      passOf({ rows: 13, batchSize: 4, seed }, pass)
        .map(([rows]) => rows.sort().join())
        .sort()
        .join(' '),
    ),
  );
  expect(new Set(groupings).size).toBe(12);
});

test('on large data, workers hold different rows, and together no more than the budget', () => {
  const held = range(2).map((rank) =>
    new RowOrder(scheduleOf(LARGE), 10_000, { rank, size: 2 }).shareAt(5).draws.flatMap(({ window }) => window.ranges),
  );
  const rows = held.flat().flatMap(([start, end]) => range(end - start).map((row) => start + row));
  expect(new Set(rows).size).toBe(rows.length);
  expect(rows.length).toBeLessThanOrEqual(10_000);
});

test('the order that checkpoints of revision 2 rely on has not changed', () => {
  const options = [
    { rows: 13, batchSize: 4 },
    { rows: 300, batchSize: 7, budget: 40 },
    LARGE,
    { ...LARGE, budget: 10_000 },
  ];
  expect(digestOf(options.map((own) => sharesOf(own)(1500)))).toMatchInlineSnapshot(
    `"42de4cb725ea0d74cbba3c195f8c5d62"`,
  );
});
