import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { build, feature, source } from '../../../dist/bundle/index.js';
import { builderModule, built, cli, folderWith, hashesOf, range, rowsOf } from '../../support/harness.js';
import { builtFolder, filesNamed } from '../../support/published.js';

const SIZES = { train: 80, validation: 10, test: 10 };
const rowsBySplit = async ({ path, splits }) =>
  Object.fromEntries(await Promise.all(splits.map(async ({ name }) => [name, await rowsOf(path, name)])));
const idsOf = (rows) => rows.map(({ id }) => id).sort((a, b) => a - b);
const patients = (count) =>
  `id,kind,patient,note\n${range(count)
    .map((id) => `${id},${id % 50 ? 'well' : 'ill'},p${Math.floor(id / 7)},${'x'.repeat(60)}\n`)
    .join('')}`;

test('a stratified split keeps each class within a row of its share, and loses no row', () =>
  fc.assert(
    fc.asyncProperty(
      fc.array(fc.integer({ min: 1, max: 120 }), { minLength: 1, maxLength: 9 }),
      fc.tuple(fc.integer({ min: 10, max: 45 }), fc.integer({ min: 10, max: 45 })),
      fc.nat(1000),
      async (counts, [a, b], seed) => {
        const sizes = { a, b, rest: 100 - a - b };
        const rows = [40, ...counts]
          .flatMap((count, kind) => range(count).map(() => kind))
          .map((kind, id) => ({ id, kind }));
        const result = await built({
          features: { id: feature.int64(), kind: feature.int64() },
          splits: () => source.from(rows).split(sizes, { stratify: 'kind', seed }),
        });
        expect(idsOf(result.rows)).toEqual(range(rows.length));
        for (const [split, own] of Object.entries(await rowsBySplit(result))) {
          for (const [kind, count] of [40, ...counts].entries())
            expect(Math.abs(own.filter((row) => row.kind === kind).length - (count * sizes[split]) / 100)).toBeLessThan(
              1,
            );
        }
      },
    ),
    { seed: 14, numRuns: 12 },
  ));

describe('--split_sizes', () => {
  test.each([{}, { stratify: 'kind' }, { groupBy: 'patient' }])(
    'with %j is the same with one process and two',
    async (rule) => {
      const folder = folderWith({ 'rows.csv': patients(60_000) });
      const run = async (name, options) =>
        (
          await build(join(folder, 'rows.csv'), { dataDir: join(folder, name), splitSizes: SIZES, ...rule, ...options })
        )[0];
      const [one, two] = [await run('one', { runner: 'local' }), await run('two', { numProcesses: 2 })];
      expect(hashesOf(two.path)).toEqual(hashesOf(one.path));
      for (const { name, examples } of one.splits)
        expect(Math.abs(examples - 600 * SIZES[name])).toBeLessThan(rule.groupBy ? 30 : 1);
    },
  );

  test('with --group_by has no group on two sides, and another seed deals otherwise', async () => {
    const deal = (seed) => builtFolder({ 'rows.csv': patients(700) }, { splitSizes: SIZES, groupBy: 'patient', seed });
    const { bySplit } = await deal(0);
    const groups = Object.values(bySplit).flatMap((rows) => [...new Set(rows.map(({ patient }) => patient))]);
    expect([groups.length, new Set(groups).size]).toEqual([100, 100]);
    expect(idsOf(Object.values(bySplit).flat())).toEqual(range(700));
    expect(idsOf((await deal(1)).bySplit.test)).not.toEqual(idsOf(bySplit.test));
  });

  test('may group by a column that is dropped', async () => {
    const { bySplit } = await builtFolder(
      { 'rows.csv': patients(70) },
      { splitSizes: SIZES, groupBy: 'patient', select: ['id'] },
    );
    expect(Object.values(bySplit).map((rows) => [rows.length, Object.keys(rows[0])])).toEqual(
      [56, 7, 7].map((count) => [count, ['id']]),
    );
  });

  test('takes a validation set out of train, by class, and leaves test alone', async () => {
    const names = ['cat', 'dog'].flatMap((label) => [
      `test/${label}/0.png`,
      ...range(4).map((n) => `train/${label}/${n}.png`),
    ]);
    const files = filesNamed(names.join(' '));
    const { bySplit } = await builtFolder(files, { splitSizes: { train: 75, validation: 25 }, stratify: 'label' });
    expect(bySplit.validation.map(({ label }) => label)).toEqual(['cat', 'dog']);
    expect([bySplit.train.length, bySplit.test.length]).toEqual([6, 2]);
    await expect(builtFolder(files, { splitSizes: SIZES })).rejects.toThrow(/has .*test.* already/);
  });

  test.each([
    [['--split_sizes', 'train=80,test=10'], /add up to 90/],
    [['--split_sizes', 'train=80,test=20', '--stratify', 'kin'], /"kin"/],
    [['--split_sizes', 'train=80,test=20', '--stratify', 'kind', '--group_by', 'patient'], /not both/],
    [['--stratify', 'kind'], /--stratify needs --split_sizes/],
  ])('%j is refused', async (args, message) => {
    const { exitCode, stderr } = await cli(folderWith({ 'rows.csv': patients(20) }), ['build', 'rows.csv', ...args]);
    expect([exitCode, stderr]).toEqual([2, expect.stringMatching(message)]);
  });
});

test('a source splits by a function, between other steps, in workers too', async () => {
  const folder = folderWith({
    'things.ts':
      builderModule(`features: { id: feature.int64() }, splits: () => source.from(Array.from({ length: 1000 }, (_, id) => id))
      .filter((id) => id < 500).split({ train: 0.8, test: 0.2 }, { groupBy: (id) => Math.floor(id / 10) }).map((id) => ({ id }))`),
  });
  const [one, two] = [
    await built(join(folder, 'things.ts')),
    await built(join(folder, 'things.ts'), { runner: undefined, numProcesses: 2 }),
  ];
  expect(hashesOf(two.path)).toEqual(hashesOf(one.path));
  const held = idsOf((await rowsBySplit(one)).test);
  expect([held.length, new Set(held.map((id) => Math.floor(id / 10))).size]).toEqual([100, 10]);
});
