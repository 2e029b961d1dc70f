import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { restoreCommonValues, writeCommonValues } from '../../../dist/runners/engines/common-values.js';
import { folderWith, range } from '../../support/harness.js';

test('what tasks share is written once, and each gets a copy of its own', async () => {
  const [folder, runs, small] = [folderWith(), range(5000), { a: 1 }];
  const tasks = range(3).map((start) => ({ module: 'm', args: { small, range: { runs, start }, own: range(start) } }));
  let count = 0;
  const withoutCommon = await writeCommonValues(tasks, () => join(folder, String(count++)));
  const payloads = tasks.map((task) => JSON.stringify(withoutCommon(task)));
  expect(readdirSync(folder)).toEqual(['0']);
  expect(Math.max(...payloads.map(({ length }) => length))).toBeLessThan(300);
  for (const [index, { task, common }] of payloads.map((payload) => JSON.parse(payload)).entries()) {
    const restored = await restoreCommonValues(task, common);
    expect(restored).toEqual(tasks[index]);
    restored.args.range.runs.length = 0;
  }
});
