import { join } from 'node:path';
import { expect, test } from 'vitest';
import { succeeded } from '../../support/engine-jobs.js';
import { cli, folderWith, hashesOf, range, rowsOf } from '../../support/harness.js';

const [RUNS, SHARDS, ROWS_IN_RUN] = [1024, 10_240, 20];

test(
  `Spark writes 10,240 shards from 1,024 runs with its driver's default memory`,
  { timeout: 3_000_000 },
  async () => {
    const lines = range(RUNS * ROWS_IN_RUN).map((id) => `${String(id).padStart(7, '1')}\n`);
    const folder = folderWith({ 'ids.txt': lines.join('') });
    const flags = ['build', 'ids.txt', '--input_format', 'lines', '--num_shards', String(SHARDS)];
    await succeeded(cli(folder, [...flags, '--runner', 'spark'], { TFSHARD_PART_BYTES: String(8 * ROWS_IN_RUN) }));
    await succeeded(cli(folder, [...flags, '--data_dir', 'local']));
    const shardsIn = (data) =>
      Object.entries(hashesOf(join(folder, data))).filter(([name]) => name.includes('.tfrecord-'));
    expect(shardsIn('data')).toHaveLength(SHARDS);
    expect(shardsIn('data')).toEqual(shardsIn('local'));
    expect(await rowsOf(join(folder, 'data/ids/1.0.0'))).toHaveLength(lines.length);
  },
);
