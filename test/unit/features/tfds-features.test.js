import { cpSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { packHalves, roundToHalf, unpackHalves } from '../../../dist/features/values/halves.js';
import { build, feature as f, openDataset, source, verify } from '../../../dist/bundle/index.js';
import { builderModule, built, cli, folderWith, hashesOf, range, ROOT, rowsOf } from '../../support/harness.js';
import { planColumns } from '../../../dist/models/inputs/columns.js';
import { episodeRow, OLDER_FORMS } from '../../support/tfds-features.js';

const FIXTURE = join(ROOT, 'fixtures/format-2/tfds_features/1.0.0');
const jsonIn = (path, file) => JSON.parse(readFileSync(join(path, file), 'utf8'));
const builtOf = (features, rows, more) =>
  built({ features, disableShuffling: true, splits: () => ({ train: source.from(rows) }), ...more });
const copyOf = (path, more, options) =>
  built({ disableShuffling: true, splits: () => ({ train: source.dataset(path) }), ...more }, options);

/** A dataset as TFDS would have written it, with this `features.json`. */
async function foreign(features, rows, rewrite) {
  const { path } = await builtOf(features, rows);
  rmSync(join(path, 'tfshard.json'));
  writeFileSync(join(path, 'features.json'), JSON.stringify(rewrite(jsonIn(path, 'features.json'))));
  return path;
}

test('the stored dataset of format version 2 opens whole', async () => {
  const { info } = await openDataset(FIXTURE);
  expect([jsonIn(FIXTURE, 'tfshard.json').formatVersion, info.metadata]).toEqual([2, { hertz: 10 }]);
  expect(await rowsOf(FIXTURE)).toEqual([0, 1].map(episodeRow));
});

test.each(['float16', 'bfloat16'])('every %s keeps its bits, and a tie between two rounds to the even one', (dtype) => {
  const all = unpackHalves(Uint16Array.from(range(2 ** 16)), dtype);
  const changed = range(2 ** 16).filter(
    (bits) => !Number.isNaN(all[bits]) && packHalves(all.subarray(bits, bits + 1), dtype)[0] !== bits,
  );
  expect(changed).toEqual([]);
  const finite = range(all.indexOf(Infinity) - 1);
  expect(
    finite.filter((bits) => roundToHalf((all[bits] + all[bits + 1]) / 2, dtype) !== all[bits + (bits % 2)]),
  ).toEqual([]);
});

test('a 16-bit float is rounded however it comes, and overflow is refused', async () => {
  const features = { x: f.tensor({ dtype: 'float16', shape: [1] }) };
  const { path } = await builtOf({ x: f.tensor({ dtype: 'float32', shape: [1] }) }, [{ x: [0.1] }]);
  for (const { rows } of [await builtOf(features, [{ x: Float32Array.of(0.1) }]), await copyOf(path, { features })])
    expect(rows).toEqual([{ x: [0.0999755859375] }]);
  await expect(builtOf(features, [{ x: [65520] }])).rejects.toThrow('overflows float16');
});

test('features that would share a stored name are refused', async () => {
  await expect(builtOf({ 'a/b': f.text(), a: { b: f.text() } }, [{}])).rejects.toThrow('under the name "a/b"');
  const features = { a: f.sequence(f.sequence(f.text())), 'a/ragged_flat_values': f.text() };
  await expect(builtOf(features, [{}])).rejects.toThrow('"a/ragged_flat_values"');
});

test('a supervised key does not take in the features whose names only start with it', async () => {
  const features = { x: f.float32(), 'x/name': f.text(), 'class/label': f.classLabel({ numClasses: 2 }) };
  const { path } = await builtOf(features, [{ x: 1, 'x/name': 'a', 'class/label': 0 }], {
    supervisedKeys: ['x', 'class/label'],
  });
  const { columns } = planColumns({}, (await openDataset(path)).info, {});
  expect(columns.map((column) => column.path)).toEqual(['x', 'class/label']);
});

test.each(Object.keys(OLDER_FORMS))('a features.json of %s is read, and copied in the form of today', async (form) => {
  const features = {
    id: f.tensor({ dtype: 'int32', shape: [null] }),
    label: f.classLabel({ names: ['no', 'yes'] }),
    text: f.text(),
    pair: f.translation({ languages: ['de', 'en'] }),
    sound: f.audio({ sampleRate: 8000 }),
    photo: f.image({ encodingFormat: 'png' }),
    words: f.sequence(f.text()),
  };
  const row = {
    id: [1],
    label: 1,
    text: 'a',
    pair: { de: 'b', en: 'c' },
    sound: [2],
    photo: [[[1, 2, 3]]],
    words: ['d'],
  };
  const original = await builtOf(features, [row]);
  const copy = await copyOf(await foreign(features, [row], () => OLDER_FORMS[form]));
  expect([copy.rows, copy.types, copy.classNames]).toEqual([original.rows, original.types, original.classNames]);
  expect(jsonIn(copy.path, 'features.json').featuresDict.features.label).toEqual(
    jsonIn(original.path, 'features.json').featuresDict.features.label,
  );
});

const UNKNOWN = { pythonClassName: 'mine.Thing', jsonFeature: { json: '{}' } };

test.each([
  ['at the top', (features) => (features.list = UNKNOWN), 'unknown class'],
  ['in a sequence', (features) => (features.list.sequence.feature.featuresDict.features.b = UNKNOWN), 'unknown class'],
  [
    'whose parent class misdescribes it',
    (features) => (features.list = { ...features.n, pythonClassName: 'mine.Thing' }),
    'unknown class',
  ],
  [
    'that is a list of tensors of no recorded size',
    (features) => (features.list.sequence.feature.featuresDict.features.b.tensor.shape = { dimensions: ['-1'] }),
    'does not record',
  ],
])('a feature %s is read as its stored tensors', async (_, change, warning) => {
  const features = { list: f.sequence({ a: f.float32(), b: f.int32() }), 'list/size': f.int32(), n: f.int32() };
  const row = {
    list: [
      { a: 0.5, b: 1 },
      { a: 1.5, b: 2 },
    ],
    'list/size': 2,
    n: 3,
  };
  const path = await foreign(features, [row], (json) => (change(json.featuresDict.features), json));
  const warnings = [];
  const copy = await copyOf(path, {}, { onWarning: (text) => warnings.push(text) });
  expect(copy.rows).toEqual([{ ...row, list: { a: [0.5, 1.5], b: [1, 2] } }]);
  expect(warnings).toEqual([expect.stringContaining(warning)]);
  expect(jsonIn(copy.path, 'features.json')).toEqual(jsonIn(path, 'features.json'));
});

test('text that is not UTF-8 is no damage, and only what cannot hold it refuses it', async () => {
  const rows = [{ raw: 'é' }, { raw: Buffer.of(0xe9) }];
  const path = await foreign({ raw: f.text({ anyBytes: true }) }, rows, (json) => json);
  expect((await verify(path, { runner: 'local' })).ok).toBe(true);
  expect((await copyOf(path)).rows).toEqual(rows);
  const printed = async (format) => {
    let text = '';
    for await (const piece of (await openDataset(path)).serialize({ format })) text += piece;
    return text;
  };
  expect(await printed('csv')).toBe('raw\né\n"{""base64"":""6Q==""}"\n');
  await expect(printed('arrow')).rejects.toThrow('"raw" holds text that is not UTF-8');
  await expect(copyOf(path, { features: { raw: f.text() } })).rejects.toThrow('"raw" is not UTF-8');
  const asBytes = await copyOf(path, { features: { raw: f.bytes() } }, { fileFormat: 'parquet' });
  expect(asBytes.rows).toEqual(rows.map(({ raw }) => ({ raw: Buffer.from(raw) })));
});

const labelled = (find, label = f.classLabel()) =>
  built({
    features: { objects: f.sequence({ label }) },
    splits: (context) => (find(context), { train: source.from([{ objects: [{ label: 'b' }] }]) }),
  });

test('splits gives class names and metadata', async () => {
  const namesFile = join(folderWith({ 'names.txt': '\ufeffa \r\n\r\nb\r\n' }), 'names.txt');
  const { rows, classNames, path } = await labelled(({ setClassNames, setMetadata }) => {
    setClassNames('objects/label', { namesFile });
    setMetadata({ classes: 2 });
  });
  expect([rows, classNames]).toEqual([[{ objects: [{ label: 1 }] }], { 'objects/label': ['a', 'b'] }]);
  expect(jsonIn(path, 'metadata.json')).toEqual({ classes: 2 });
});

test.each([
  [() => {}, undefined, '"objects/label" has no classes'],
  [({ setClassNames }) => setClassNames('label', ['b']), undefined, 'not a declared feature'],
  [({ setClassNames }) => setClassNames('objects/label', ['b', 'b']), undefined, 'given twice'],
  [({ setClassNames }) => setClassNames('objects/label', ['b']), f.classLabel({ numClasses: 2 }), 'has 2 classes'],
  [({ setClassNames }) => setClassNames('objects/label', ['b']), f.classLabel({ names: ['c'] }), 'other names'],
  [({ setClassNames }) => setClassNames('objects/label', { namesFile: '/no/such' }), undefined, 'cannot be read'],
  [({ setMetadata }) => setMetadata({ a: [new Date()] }), undefined, 'metadata.a[0]'],
])('bad finding %# is refused', (find, label, message) => expect(labelled(find, label)).rejects.toThrow(message));

test('metadata cannot be set while rows are made', async () => {
  const splits = ({ setMetadata }) => ({ train: source.from([{ n: 1 }]).map((row) => (setMetadata(row), row)) });
  await expect(built({ features: { n: f.int32() }, splits })).rejects.toThrow('after splits() had returned');
});

test('a file of class names is an input, and found names reach the workers and outlast an update', async () => {
  const module = (metadata) =>
    builderModule(`metadata: ${metadata},
      features: () => ({ a: feature.classLabel({ namesFile: new URL('a.txt', import.meta.url) }), b: feature.classLabel() }),
      splits: ({ setClassNames }) => (setClassNames('b', ['y']), { train: source.from([{ a: 'x', b: 'y' }]) })`);
  const folder = folderWith({ 'things.ts': module('{ n: 1 }'), 'a.txt': 'x\n' });
  expect((await cli(folder, ['build', 'things.ts', '--num_processes', '2'])).exitCode).toBe(0);
  const again = (options) =>
    build(join(folder, 'things.ts'), { dataDir: join(folder, 'data'), runner: 'local', ...options });
  writeFileSync(join(folder, 'things.ts'), module('{ n: 2 }'));
  const [updated] = await again({ updateMetadataOnly: true });
  expect([updated.classNames, jsonIn(updated.path, 'metadata.json')]).toEqual([{ a: ['x'], b: ['y'] }, { n: 2 }]);
  writeFileSync(join(folder, 'a.txt'), 'w\nx\n');
  await expect(again()).rejects.toThrow('a.txt');
});

test(`a metadata.json that we did not write is the user's`, async () => {
  const dataDir = folderWith();
  const things = (more) => ({
    name: 'things',
    version: '1.0.0',
    features: { n: f.int32() },
    splits: () => ({ train: source.from([{ n: 1 }]) }),
    ...more,
  });
  const options = { dataDir, runner: 'local', overwrite: true };
  await build(things({ metadata: { ours: true } }), options);
  const [{ path }] = await build(things(), options);
  expect(hashesOf(path)).not.toHaveProperty(['metadata.json']);
  cpSync(join(FIXTURE, 'metadata.json'), join(path, 'metadata.json'));
  expect((await openDataset(path)).info.metadata).toBeUndefined();
  await expect(build(things({ metadata: {} }), options)).rejects.toThrow('metadata.json');
  expect(jsonIn(path, 'metadata.json')).toEqual({ hertz: 10 });
});
