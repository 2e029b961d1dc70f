// Ports of builders in TFDS's catalogue, held against the real ones on made-up files in the real layouts.
import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { build } from '../../dist/bundle/index.js';
import { ROOT, rowsOf } from '../support/harness.js';
import { plain, python } from '../support/peers.js';

const PORTS = {
  'voc/2007': 'examples/voc/voc.ts',
  'voc/2012': 'examples/voc/voc.ts',
  speech_commands: 'examples/speech_commands/speech_commands.ts',
  oxford_iiit_pet: 'test/interop/ports/oxford_iiit_pet.ts',
  ljspeech: 'test/interop/ports/ljspeech.ts',
  'ucf101/ucf101_1_256': 'test/interop/ports/ucf101.ts',
};

const folder = mkdtempSync(join(tmpdir(), 'tfshard-test-'));
let real;

beforeAll(async () => void (real = await python('build_catalogue', folder, ...Object.keys(PORTS))));
afterAll(() => rmSync(folder, { recursive: true, force: true }));

/** All that a version's folder says, but for its prose. */
function described(path) {
  const read = (name) => readFileSync(join(path, name), 'utf8');
  const { name, configName, version, supervisedKeys, splits } = JSON.parse(read('dataset_info.json'));
  const files = readdirSync(path).filter((file) => /^(features|metadata)\.json$|\.labels\.txt$/.test(file));
  return {
    id: [name, configName, version],
    supervisedKeys: supervisedKeys?.tuple,
    splits: Object.fromEntries(splits.map(({ name, shardLengths, numBytes }) => [name, { shardLengths, numBytes }])),
    files: Object.fromEntries(
      files.map((file) => [file, file.endsWith('.json') ? JSON.parse(read(file)) : read(file)]),
    ),
  };
}

/** TFDS stores text and bytes alike. */
async function examplesOf(path, split) {
  const stored = ([name, value]) => [name, plain(typeof value === 'string' ? Buffer.from(value) : value)];
  return (await rowsOf(path, split)).map((row) => Object.fromEntries(Object.entries(row).map(stored)));
}

test.each(Object.entries(PORTS))('%s has the features, examples and order of the real builder', async (name, port) => {
  const options = {
    config: name.split('/')[1],
    downloads: real.downloads,
    dataDir: join(folder, 'ours'),
    runner: 'local',
  };
  const [{ path }] = await build(join(ROOT, port), options);
  const expected = described(real.folders[name]);
  expect(described(path)).toEqual(expected);
  for (const split of Object.keys(expected.splits))
    expect(await examplesOf(path, split)).toEqual(await examplesOf(real.folders[name], split));
});
