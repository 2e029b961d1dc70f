import { cpSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { BUILD_EFFECTS } from '../../../dist/builders/options.js';
import { addBuildCommand } from '../../../dist/commands/build.js';
import { encodePng } from '../../../dist/formats/images/png.js';
import { build } from '../../../dist/bundle/index.js';
import { builderModule, built, cli, folderWith, hashesOf, range, ROOT, writeFiles } from '../../support/harness.js';
import { optionsOfCommand } from '../../support/options.js';
import { npyOf, npzOf, sheetXml, workbookParts, zipOf } from '../../support/table-files.js';

const TABLE = `a,b\n${range(400)
  .map((n) => `${n},${n % 2 ? 'x' : 'y'}\n`)
  .join('')}`;
const PICTURE = encodePng({ data: Uint8Array.of(1, 2, 3, 4), height: 2, width: 2, channels: 1 });
const CONFIGURED = builderModule(
  `configs: [{ name: 'one', n: 1 }, { name: 'two', n: 2 }], splits: ({ config }) => ({ train: source.arrays({ n: [config.n] }) })`,
);

/** For each option: the target, the options of a first build, and a change that a second one makes. */
const onTable = (change, first = {}) => ['rows.csv', first, change];
const onImages = (change, first = {}) => ['images', first, change];
const HALVES = { train: 50, test: 50 };
const CHANGES = {
  delimiter: onTable(';'),
  columns: onTable(['c', 'd']),
  header: onTable(false),
  skipRows: onTable(1),
  quote: onTable('x'),
  escape: onTable('\\'),
  nullValues: onTable(['x']),
  decimal: onTable(','),
  encoding: onTable('utf-16le'),
  inputFormat: onTable('lines'),
  types: onTable({ a: 'text' }),
  label: onTable('b'),
  disableShuffling: onTable(true),
  skipAfterHeader: onTable(1),
  skipFooter: onTable(1),
  dropRepeatedHeaders: onTable(true),
  jsonField: ['rows.json', { jsonField: 'a' }, 'b'],
  jsonLayout: ['rows.json', { jsonLayout: 'rows' }, 'columns'],
  sheet: ['book.xlsx', { sheet: 'One' }, 'Two'],
  fillMergedCells: ['book.xlsx', { sheet: 'One' }, true],
  indexBase: ['rows.libsvm', {}, 0],
  vectorSize: ['rows.libsvm', {}, 9],
  npyLayout: ['x.npy', {}, 'columns'],
  arrays: ['arrays.npz', {}, ['x']],
  splits: onImages({ test: '**' }),
  exclude: onImages(['a']),
  keepWrappers: onImages(true),
  fileOrder: onImages('numeric'),
  mediaDir: ['paths.csv', { types: { path: 'image' } }, (folder) => join(folder, 'images')],
  select: onTable(['a']),
  drop: onTable(['a']),
  splitSizes: onTable(HALVES),
  stratify: onTable('b', { splitSizes: HALVES }),
  groupBy: onTable('a', { splitSizes: HALVES }),
  seed: onTable(1, { splitSizes: HALVES }),
  imageSize: onImages([4, 4]),
  imageChannels: onImages(3),
  imageDtype: onImages('uint16'),
  imagePalette: onImages('indexes'),
  imageFormat: onImages('jpeg', { imageSize: [4, 4] }),
  imageQuality: onImages(50, { imageSize: [4, 4], imageFormat: 'jpeg' }),
  checkImages: onImages('structure'),
  compression: onTable('zstd', { fileFormat: 'parquet' }),
  config: ['b.ts', { config: 'one' }, { name: 'one', n: 5 }],
  maxExamplesPerSplit: onTable(5),
  onError: ['ragged.csv', { onError: 'skip' }, 'fail'],
  fileFormat: onTable('parquet'),
  parquetLayout: onTable('tfds', { fileFormat: 'parquet' }),
  numShards: onTable(2),
  maxShardSizeMb: onTable(0.004),
  downloadConfig: onTable({ min_shard_size: 1000 }),
};
/** Values for the options that are said to change nothing. An engine's flags are held to that by the engine tests. */
const HARMLESS = {
  runner: 'multiprocess',
  numProcesses: 2,
  registerChecksums: true,
  forceChecksumsValidation: true,
  nondeterministicOrder: true,
};

describe('each option of build', () => {
  const folderOfInputs = () =>
    folderWith({
      'rows.csv': TABLE,
      'ragged.csv': `${TABLE}1,2,3\n`,
      'images/a/1.png': PICTURE,
      'images/b/2.png': PICTURE,
      'b.ts': CONFIGURED,
      'rows.json': '{"a":[{"n":1}],"b":[{"n":2}]}',
      'book.xlsx': zipOf(workbookParts({ One: sheetXml([['n'], [1]]), Two: sheetXml([['n'], [2]]) })),
      'rows.libsvm': '1 1:2 3:4\n',
      'x.npy': npyOf([4, 2]),
      'arrays.npz': npzOf({ x: [4, 2], y: [4] }),
      'paths.csv': 'path,n\na/1.png,1\n',
    });
  const named = (...effects) => Object.keys(BUILD_EFFECTS).filter((name) => effects.includes(BUILD_EFFECTS[name]));

  test('is classified, and has a case here if it can change the result', () => {
    expect(optionsOfCommand(addBuildCommand).filter((name) => !(name in BUILD_EFFECTS))).toEqual(['datasets']);
    expect(Object.keys(CHANGES).sort()).toEqual(named('values', 'form').sort());
    expect(
      named('nothing').filter((name) => !(name in HARMLESS) && !/^(spark|ray|beam|flink|on[A-Z]|signal)/.test(name)),
    ).toEqual([]);
  });

  test.each(Object.keys(CHANGES))('%s is refused on a finished build, whether it is added or dropped', async (name) => {
    const [target, first, change] = CHANGES[name];
    const folder = folderOfInputs();
    const value = typeof change === 'function' ? change(folder) : change;
    const run = (options) =>
      build(join(folder, target), { dataDir: join(folder, 'data'), runner: 'local', ...options });
    await run(first);
    expect((await run(first))[0].status).toBe('reused');
    await expect(run({ ...first, [name]: value })).rejects.toThrow(/is already in .*, but /);
    // Some of the changes make the input unreadable, and one is a failure by design.
    if (await run({ ...first, [name]: value, overwrite: true }).catch(() => false))
      await expect(run(first)).rejects.toThrow(/is already in .*, but /);
  });

  test.each(Object.keys(HARMLESS))('%s changes no byte', async (name) => {
    const target = join(folderOfInputs(), 'rows.csv');
    const [plain, changed] = [await built(target), await built(target, { runner: undefined, [name]: HARMLESS[name] })];
    expect(hashesOf(changed.path)).toEqual(hashesOf(plain.path));
  });
});

describe('what a builder reads', () => {
  const counting = (expression, preamble = '') =>
    builderModule(
      `features: { n: feature.int64() }, splits: ({ manualDir, download }) => ({ train: source.from([0]).map(async () => ({ n: ${expression} })) })`,
      `import * as fs from 'node:fs'; ${preamble}`,
    );
  const many = Object.fromEntries(range(2100).map((n) => [`many/${n}`, '1']));
  const counter = (version) => ({
    'node_modules/counter/package.json': `{"version":"${version}"}`,
    'node_modules/counter/index.js': 'exports.n = 1;',
  });

  test.each([
    ['a folder that it lists', counting(`fs.readdirSync('in').length`), {}, { files: { 'in/b': '' } }, 'a folder'],
    [
      'a folder that it lists with a promise',
      counting(`(await fs.promises.readdir('.')).length`),
      {},
      { files: { b: '' } },
      'a folder',
    ],
    [
      'a tree that it lists',
      counting(`fs.readdirSync('in', { recursive: true }).length`),
      { 'in/x/a': '' },
      { files: { 'in/x/b': '' } },
      'a folder',
    ],
    ['a file that it looks for', counting(`Number(fs.existsSync('extra'))`), {}, { files: { extra: '' } }, 'a path'],
    [
      'a file that it does without',
      counting(`await fs.promises.readFile('extra').then(() => 1, () => 0)`),
      {},
      { files: { extra: '' } },
      'a path',
    ],
    [
      'one of very many files',
      counting(`Array.from({ length: 2100 }, (_, n) => fs.readFileSync('many/' + n)).length`),
      many,
      { files: { 'many/1001': '22' } },
      'a folder',
    ],
    [
      'a variable',
      counting('Number(process.env.LIMIT ?? 0)'),
      {},
      { env: { LIMIT: '2' } },
      'an environment variable .*LIMIT',
    ],
    [
      'a package',
      counting('counter.n', `import counter from 'counter';`),
      counter('1.0.0'),
      { files: counter('1.1.0') },
      'a package .*counter',
    ],
    [
      'another manual folder',
      counting(`fs.readFileSync(manualDir + '/a').length`),
      { 'data/downloads/manual/a': '1' },
      { flags: ['--manual_dir', 'in'] },
      'another --manual_dir',
    ],
  ])('%s', async (_what, module, files, change, reason) => {
    const folder = folderWith({ 'b.ts': module, 'in/a': '', ...files });
    for (const said of ['Built', 'already built'])
      expect((await cli(folder, ['build', 'b.ts'])).stdout).toContain(said);
    writeFiles(folder, change.files ?? {});
    expect((await cli(folder, ['build', 'b.ts', ...(change.flags ?? [])], change.env)).stderr).toMatch(
      new RegExp(`${reason}[^]*--overwrite`),
    );
  });

  test('an archive that it unpacks and opens itself', async () => {
    const module = builderModule(
      `async splits({ download }) { const file = await download.extract('n.gz'); return { train: source.generate(function* () { yield [0, { n: String(fs.readFileSync(file)) }]; }) }; }, features: { n: feature.int64() }`,
      `import * as fs from 'node:fs';`,
    );
    const folder = folderWith({ 'b.ts': module, 'n.gz': gzipSync('1') });
    await cli(folder, ['build', 'b.ts']);
    writeFiles(folder, { 'n.gz': gzipSync('2') });
    expect((await cli(folder, ['build', 'b.ts'])).stderr).toContain('its input has changed');
  });
});

test('a reused build still counts the rows that it set aside', async () => {
  const folder = folderWith({ 'rows.csv': 'a,b\n1,2\n1,2,3\n' });
  const options = { dataDir: join(folder, 'data'), onError: 'skip' };
  await built(join(folder, 'rows.csv'), options);
  expect(await built(join(folder, 'rows.csv'), options)).toMatchObject({ status: 'reused', rejectedRows: 1 });
});

test('what format version 1 built and downloaded is reused, and checked', async () => {
  const folder = folderWith();
  for (const name of ['reuse', 'downloads'])
    cpSync(join(ROOT, 'fixtures/format-1', name), join(folder, name), { recursive: true });
  const options = { dataDir: join(folder, 'reuse/data'), downloadDir: join(folder, 'downloads'), downloads: {} };
  const words = (more) => built(join(folder, 'reuse/words.js'), { ...options, numShards: 2, ...more });
  const reused = await words();
  expect(reused).toMatchObject({ status: 'reused', warnings: [] });
  expect(
    await built(join(folder, 'reuse/table.csv'), { ...options, label: 'word', types: { n: 'int32' } }),
  ).toMatchObject({ status: 'reused', warnings: [] });
  await expect(words({ numShards: undefined, maxShardSizeMb: 0.00005 })).rejects.toThrow('another number of shards');
  rmSync(join(folder, 'downloads/extracted'), { recursive: true });
  const again = await words({ dataDir: folderWith() });
  for (const [name, hash] of Object.entries(hashesOf(reused.path)))
    if (name !== 'tfshard.json') expect(hashesOf(again.path)[name]).toBe(hash);
  writeFiles(folder, { 'reuse/offset.txt': '11' });
  await expect(words()).rejects.toThrow('a file that its builder reads has changed');
});
