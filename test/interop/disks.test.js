// A full or read-only disk is a small tmpfs, which needs root.
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import { expect, onTestFinished, test } from 'vitest';
import { cli, folderWith, hashesOf, range, ROOT, rowsOf } from '../support/harness.js';
import { points, regression } from '../support/models.js';

test('on a full or read-only disk each command fails clearly, keeps the old result, and finishes once there is room', async () => {
  const folder = folderWith({
    'a.csv': 'n\n1\n',
    'b.csv': `n\n${range(5000).join('\n')}\n`,
    'disk/.keep': '',
    'm.js': readFileSync('examples/tensors/plus_three.ts'),
  });
  const disk = join(folder, 'disk');
  await execa('mount', ['-t', 'tmpfs', '-o', 'size=4m', 'none', disk]);
  onTestFinished(() => execa('umount', [disk]));
  const [module, input] = [
    regression({ layers: 'l.dense({ units: 5000 }), l.dense({ units: 1 })', optimizer: 'sgd(0.001)' }),
    ['--dataset', await points(3000), '--backend', 'wasm'],
  ];
  const commands = (isNew) => [
    ['build', isNew ? 'b.csv' : 'a.csv', '--name', 'rows', '--data_dir', 'disk', '--overwrite'],
    ['train', module, ...input, '--model_dir', 'disk/run', '--max_steps', isNew ? '2' : '1'],
    ['predict', 'disk/run', ...input, '--split', isNew ? 'train' : 'train[:1]', '--output', 'disk/out.jsonl'],
    ['map', 'm.js', ...input, '--split', isNew ? 'train' : 'train[:1]', '--output', 'disk/out.parquet'],
  ];
  const results = () =>
    Object.entries(hashesOf(disk)).filter(([name]) => /^rows.1\.0\.0.[^/]*$|^out\.\w+$|checkpoint\.bin$/.test(name));
  for (const args of commands(false)) expect((await cli(folder, args)).exitCode).toBe(0);
  const before = results();
  const expectFailures = async (message) => {
    for (const args of commands(true).reverse())
      expect(await cli(folder, args)).toMatchObject({ exitCode: 1, stderr: expect.stringMatching(message) });
    expect(results()).toEqual(before);
  };
  await execa('mount', ['-o', 'remount,ro', disk]);
  await expectFailures(/read-only file system[^]*a folder that you can write to/);
  await execa('mount', ['-o', 'remount,rw', disk]);
  expect(() => writeFileSync(join(disk, 'filler'), Buffer.alloc(2 ** 22))).toThrow('ENOSPC');
  await expectFailures(/no space left[^]*The disk is full/);
  rmSync(join(disk, 'filler'));
  for (const args of commands(true)) expect((await cli(folder, args)).exitCode).toBe(0);
});

test('hundreds of spill files and shards need few open files', async () => {
  const folder = folderWith({ 'rows.csv': `n\n${range(3000).join('\n')}\n` });
  const args = [
    '--nofile=64',
    process.execPath,
    join(ROOT, 'bin/tfshard.js'),
    'build',
    'rows.csv',
    '--data_dir',
    'data',
    '--num_shards',
    '100',
    '--num_processes',
    '2',
  ];
  await execa('prlimit', args, { cwd: folder, env: { TFSHARD_PART_BYTES: '50' } });
  expect(await rowsOf(join(folder, 'data/rows'))).toHaveLength(3000);
});
