import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { execa } from 'execa';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { analyze, build, openDataset, source, verify } from '../../dist/bundle/index.js';
import { peerProgram, PYTHON_ENVIRONMENT } from '../../scripts/python.js';
import { KINDS, NUMPY_ONLY, READ_KINDS, ROWS } from '../support/feature-matrix.js';
import { cli, ROOT, rowsOf } from '../support/harness.js';

const dataDir = mkdtempSync(join(tmpdir(), 'tfshard-test-'));
afterAll(() => rmSync(dataDir, { recursive: true }));

const METADATA = { mean: [0.5, 2n ** 60n + 1n], about: { author: 'Zoë', limit: Infinity, none: null } };
const ALL = { ...KINDS, ...READ_KINDS };

const pathOf = (name) => join(dataDir, name, '1.0.0');
const featuresJson = (name) => JSON.parse(readFileSync(join(pathOf(name), 'features.json'), 'utf8'));
const mapKinds = (kinds, pick) => Object.fromEntries(Object.entries(kinds).map(([name, kind]) => [name, pick(kind)]));
const rowsFor = (kinds, field) => ROWS.map((row) => mapKinds(kinds, (kind) => kind[field][row]));
const without = (kinds, pattern) => Object.fromEntries(Object.entries(kinds).filter(([name]) => !pattern.test(name)));

function tagged(key, value) {
  const given = this[key];
  if (given instanceof Uint8Array) return { $hex: Buffer.from(given).toString('hex') };
  if (typeof given === 'bigint') return { $int: String(given) };
  return typeof given === 'number' && !Number.isFinite(given) ? { $float: String(given) } : value;
}

const buildHere = (name, builder, options) =>
  build(
    { name, version: '1.0.0', disableShuffling: true, ...builder },
    { dataDir, runner: 'local', onWarning: (text) => warnings.push(text), ...options },
  );
const declare = (name, kinds, options) =>
  buildHere(
    name,
    {
      features: mapKinds(kinds, ({ ours }) => ours),
      metadata: METADATA,
      splits: () => ({ train: source.from(rowsFor(kinds, 'values')) }),
    },
    options,
  );
const copy = (name, from, options) => buildHere(name, { splits: () => ({ train: source.dataset(from) }) }, options);

const warnings = [];
const [byUs, byTfds] = [{}, {}];

const ownKinds = (kinds, suffix) =>
  Object.fromEntries(Object.entries(kinds).filter(([name]) => suffixOf(name) === suffix));
const suffixOf = (name) => (NUMPY_ONLY.test(name) ? '_numpy' : '');
const SUFFIXES = ['', '_numpy'];

beforeAll(async () => {
  const specs = SUFFIXES.map((suffix) => ({
    name: `theirs${suffix}`,
    features: {
      className: 'FeaturesDict',
      fields: mapKinds(ownKinds(ALL, suffix), ({ theirs }) => theirs),
      doc: 'Every kind',
    },
    rows: rowsFor(ownKinds(ALL, suffix), 'values'),
    metadata: METADATA,
  }));
  const pairs = { name: 'their_pairs', features: KINDS.translation.theirs, rows: KINDS.translation.values };
  writeFileSync(join(dataDir, 'spec.json'), JSON.stringify([...specs, pairs], tagged));
  // One process does both halves, since importing TensorFlow costs as much as they do.
  const script = join(ROOT, 'test/interop/python/feature_matrix.py');
  const tfds = execa(peerProgram(), [script, dataDir, join(dataDir, 'spec.json')], { env: PYTHON_ENVIRONMENT });
  const names = SUFFIXES.flatMap((suffix) => ['theirs', 'ours', 'copy'].map((name) => name + suffix));
  let loaded;
  for await (const line of tfds) {
    if (line.startsWith('[{')) loaded = JSON.parse(line);
    if (line !== 'written') continue;
    for (const suffix of SUFFIXES) {
      await declare(`ours${suffix}`, ownKinds(KINDS, suffix));
      await copy(`copy${suffix}`, `theirs${suffix}`);
    }
    tfds.stdin.end(JSON.stringify(names.map(pathOf)));
  }
  for (const [index, name] of names.entries()) {
    byTfds[name] = loaded[index];
    byUs[name] = await rowsOf(pathOf(name));
  }
}, 300_000);

const seenByUs = (dataset, name) => byUs[dataset + suffixOf(name)].map((row) => row[name]);
const entryOf = (dataset, name) => featuresJson(dataset + suffixOf(name)).featuresDict.features[name];

function seenByTfds(dataset, name) {
  const { rows, features } = byTfds[dataset + suffixOf(name)];
  return [rows.map((row) => row[name]), features.fields[name]];
}

test('there are over 100 kinds', () => expect(Object.keys(KINDS).length).toBeGreaterThan(100));

test.each(Object.keys(ALL))('TFDS writes %s, and we read and copy it', (name) => {
  expect(seenByUs('theirs', name)).toEqual(ALL[name].reads);
  expect(seenByUs('copy', name)).toEqual(ALL[name].reads);
  expect(entryOf('copy', name)).toEqual(entryOf('theirs', name));
  expect(seenByTfds('copy', name)).toEqual(seenByTfds('theirs', name));
});

test.each(Object.keys(KINDS))('we write %s, and TFDS reads it as it reads its own', (name) => {
  expect(seenByUs('ours', name)).toEqual(KINDS[name].reads);
  expect(seenByTfds('ours', name)).toEqual(seenByTfds('theirs', name));
  if (!KINDS[name].ownJson) expect(entryOf('ours', name)).toEqual(entryOf('theirs', name));
});

test('a copy has the same features.json, also where a row is one translation', async () => {
  await copy('our_pairs', 'their_pairs');
  expect([featuresJson('copy'), featuresJson('our_pairs')]).toEqual([
    featuresJson('theirs'),
    featuresJson('their_pairs'),
  ]);
  expect(await rowsOf(pathOf('our_pairs'))).toEqual(KINDS.translation.reads);
});

test('the metadata is the same on both sides, and in a copy', async () => {
  for (const name of ['theirs', 'ours', 'copy']) {
    expect((await openDataset(pathOf(name))).info.metadata).toEqual(METADATA);
    expect(byTfds[name].metadata).toBe(byTfds.theirs.metadata);
  }
});

test('a class from outside TFDS is a warning, given once', () => {
  expect(warnings.filter((text) => text.includes('unknown class'))).toEqual([
    expect.stringMatching(/"custom" has the unknown class "__main__.Complex"; it is read as its stored tensors/),
    expect.stringMatching(/"subclass" has the unknown class "__main__.Celsius"/),
  ]);
});

describe.each(['theirs', 'ours'])('%s', (name) => {
  test('is sound, and is analyzed', async () => {
    const options = { dataDir, runner: 'local', onWarning() {} };
    expect(await verify(name, options)).toMatchObject({ ok: true, rows: 3 });
    const [{ features }] = (await analyze(name, options)).splits;
    expect(features.map((found) => found.name)).toEqual(
      expect.arrayContaining(['float16_zlib', 'slashed/label', 'dataset_in_dataset/inner/word']),
    );
  });

  test('is inspected and printed', async () => {
    const run = async (...args) => (await cli(dataDir, [...args, name, '--data_dir', dataDir])).stdout;
    const [summary, lines] = await Promise.all([run('inspect', '--json'), run('cat')]);
    const { classNames, features } = JSON.parse(summary);
    expect(classNames).toMatchObject({
      'slashed_within/objects/label': ['p', 'q'],
      'image/mask': ['red', 'grün', 'light blue'],
    });
    expect(features).toContainEqual({ name: 'documented_dataset', type: 'dataset({reward: float32})', doc: 'Steps' });
    expect(features).toContainEqual({ name: 'bfloat16_bytes', type: 'bfloat16[?,2]' });
    expect(JSON.parse(lines.split('\n')[1])).toMatchObject({
      text_not_utf8: { base64: 'Y2Fm6Q==' },
      text_vector: KINDS.text_vector.reads[1],
    });
  });
});

test.each(['typed', 'hub'])(
  'Parquet in the %s layout holds every kind that it does not refuse by name',
  async (parquetLayout) => {
    const [options, held] = [{ fileFormat: 'parquet', parquetLayout }, without(KINDS, /not_utf8|empty_dict/)];
    await declare(parquetLayout, held, options);
    expect(await rowsOf(pathOf(parquetLayout))).toEqual(rowsFor(held, 'reads'));
    await expect(declare('refused', { bad: KINDS.text_not_utf8 }, options)).rejects.toThrow(
      '"bad" holds text that is not UTF-8',
    );
    await expect(declare('refused', { bad: KINDS.with_empty_dict }, options)).rejects.toThrow(
      '"bad" holds an object with no fields',
    );
  },
);
