import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { builderModule, cli, folderWith, hashesOf, rowsOf } from '../../support/harness.js';
import { points, regression } from '../../support/models.js';

const numbers = (callback, preamble = '') =>
  builderModule(
    `features: { n: feature.int64() }, splits: () => ({ train: source.from([0, 1, 2, 3]).map(${callback}) })`,
    `import * as fs from 'node:fs'; ${preamble}`,
  );
const FAILS_ONCE = `if (n === 2 && !fs.existsSync('mended')) throw new Error('not yet'); fs.appendFileSync('calls', String(n));`;
const textIn = (folder, name) => readFileSync(join(folder, name), 'utf8');

test('after an error, no version appears, and a rerun skips the finished parts, equals a clean build and leaves nothing', async () => {
  const folder = folderWith({ 'b.ts': numbers(`(n) => { ${FAILS_ONCE} return { n }; }`) });
  const build = (...flags) => cli(folder, ['build', 'b.ts', '--runner', 'local', ...flags]);
  expect((await build()).stderr).toContain('not yet');
  expect((await cli(folder, ['train', regression(), '--dataset', 'things', '--model_dir', 'run'])).stderr).toContain(
    'has not finished',
  );
  writeFileSync(join(folder, 'mended'), '');
  await build();
  expect([textIn(folder, 'calls'), readdirSync(join(folder, 'data/things'))]).toEqual(['0123', ['1.0.0']]);
  await build('--data_dir', 'clean');
  expect(hashesOf(join(folder, 'data'))).toEqual(hashesOf(join(folder, 'clean')));
});

test.each([
  ['a callback', `(n) => { ${FAILS_ONCE} return { n: n + Number(fs.readFileSync('offset', 'utf8')) }; }`, ''],
  [
    'the top level',
    `(n) => { ${FAILS_ONCE} return { n: n + offset }; }`,
    `const offset = Number(await fs.promises.readFile('offset', 'utf8'));`,
  ],
])(
  'a file that %s reads is an input: old work is not mixed with new, and an old dataset is not passed off',
  async (_place, callback, preamble) => {
    const folder = folderWith({ 'b.ts': numbers(callback, preamble), offset: '10' });
    const build = () => cli(folder, ['build', 'b.ts']);
    await build();
    for (const [name, text] of Object.entries({ mended: '', offset: '200' })) writeFileSync(join(folder, name), text);
    await build();
    expect((await rowsOf(join(folder, 'data/things'))).map(({ n }) => n).sort()).toEqual([200, 201, 202, 203]);
    expect((await build()).stdout).toContain('already built');
    writeFileSync(join(folder, 'offset'), '3');
    expect((await build()).stderr).toMatch(/a file that its builder reads has changed[^]*--overwrite/);
  },
);

test('map resumes from its finished parts, unless its config has changed', async () => {
  const module = `import * as fs from 'node:fs'; import { defineMap } from 'tfshard';
    export default defineMap(({ block, config }) => { const [n] = block.values('id'); ${FAILS_ONCE} return { z: [config.z] }; });`;
  const [folder, dataset] = [folderWith({ 'm.js': module }), await points(4, { numShards: 4 })];
  const run = async (z, isMended) => {
    rmSync(join(folder, 'mended'), { force: true });
    for (const name of isMended ? ['calls', 'mended'] : []) writeFileSync(join(folder, name), '');
    await cli(folder, [
      'map',
      'm.js',
      '--dataset',
      dataset,
      '--backend',
      'wasm',
      '--batch_size',
      '1',
      '--keep',
      'id',
      '--output',
      'out.csv',
      '--config',
      `{"z":${z}}`,
    ]);
  };
  await run(1, false);
  expect(existsSync(join(folder, 'out.csv'))).toBe(false);
  await run(1, true);
  // The first block is also run to learn the types.
  expect([textIn(folder, 'calls'), textIn(folder, 'out.csv')]).toEqual(['023', 'id,z\n0,1\n1,1\n2,1\n3,1\n']);
  await run(1, false);
  await run(5, true);
  expect([textIn(folder, 'out.csv'), existsSync(join(folder, 'out.csv.incomplete'))]).toEqual([
    'id,z\n0,5\n1,5\n2,5\n3,5\n',
    false,
  ]);
});

test('a source that changes during the build stops it', async () => {
  const source = `source.csv('rows.csv').map((row) => (row.n === '1' && fs.appendFileSync('rows.csv', '9\\n'), row))`;
  const folder = folderWith({
    'rows.csv': 'n\n0\n1\n',
    'b.ts': builderModule(
      `features: { n: feature.int64() }, splits: () => ({ train: ${source} })`,
      `import * as fs from 'node:fs';`,
    ),
  });
  expect([(await cli(folder, ['build', 'b.ts'])).stderr, existsSync(join(folder, 'data'))]).toEqual([
    expect.stringContaining('rows.csv changed while it was being read'),
    false,
  ]);
});

test('a data directory that vanishes during the build gives an error, and no version', async () => {
  const folder = folderWith({ 'b.ts': numbers(`(n) => (n === 2 && fs.rmSync('data', { recursive: true }), { n })`) });
  expect([(await cli(folder, ['build', 'b.ts'])).exitCode, existsSync(join(folder, 'data/things/1.0.0'))]).toEqual([
    1,
    false,
  ]);
});

test('a hung worker is ended, in a build and in training', async () => {
  const folder = folderWith({ 'b.ts': numbers(`(n) => { while (n === 2); return { n }; }`) });
  const hang = regression({ hooks: `learningRate({ step }) { while (step === 1); return 0; }` });
  const commands = [
    ['build', 'b.ts'],
    ['train', hang, '--dataset', await points(99), '--model_dir', 'run', '--backend', 'wasm'],
  ];
  for (const { exitCode, stderr } of await Promise.all(
    commands.map((args) => cli(folder, [...args, '--num_processes', '2'], { TFSHARD_MAX_SILENCE_SECONDS: '4' })),
  )) {
    expect([exitCode, stderr]).toEqual([
      1,
      expect.stringMatching(/no progress for 4 seconds[^]*TFSHARD_MAX_SILENCE_SECONDS/),
    ]);
  }
});

test('a busy loop in the command’s own process ends on SIGTERM, and a promise that never settles is reported', async () => {
  const folder = folderWith({
    'spin.ts': numbers(`() => { for (fs.writeFileSync('began', ''); ; ); }`),
    'wait.ts': numbers('() => new Promise(() => {})'),
  });
  const spinning = cli(folder, ['build', 'spin.ts', '--runner', 'local']);
  await vi.waitUntil(() => existsSync(join(folder, 'began')), { timeout: 20_000 });
  process.kill(spinning.pid, 'SIGTERM');
  expect((await spinning).signal).toBe('SIGTERM');
  expect(await cli(folder, ['build', 'wait.ts', '--runner', 'local'])).toMatchObject({
    exitCode: 1,
    stderr: expect.stringContaining('nothing will settle'),
  });
});
