import { randomBytes } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { feature, source } from '../../../dist/bundle/index.js';
import { entriesOf, tarOf, zipOf } from '../../support/archives.js';
import { builderModule, built, folderWith, hashesOf, range, writeFiles } from '../../support/harness.js';

const PACKERS = { zip: zipOf, tar: tarOf, tgz: (entries) => gzipSync(tarOf(entries)) };

afterEach(() => vi.unstubAllEnvs());

const fileWith = (name, bytes) => join(folderWith({ [name]: bytes }), name);
const pairs = (rows) => rows.map(({ name, bytes }) => [name, `${bytes}`]);

async function read(archives, options, buildOptions) {
  const warnings = [];
  const builder = { disableShuffling: true, splits: () => ({ train: source.archive(archives, options) }) };
  const { rows } = await built(builder, { onWarning: (text) => warnings.push(text), ...buildOptions });
  return { rows, warnings, names: rows.map(({ name }) => name) };
}

async function keysOf(archives) {
  const splits = () => ({ train: source.archive(archives).map((_, key) => ({ key })) });
  return (await built({ disableShuffling: true, features: { key: feature.text() }, splits })).rows.map(
    ({ key }) => key,
  );
}

describe.each(Object.entries(PACKERS))('%s', (ending, pack) => {
  const archiveOf = (entries) => fileWith(`a.${ending}`, pack(Array.isArray(entries) ? entries : entriesOf(entries)));
  const link = (path, target) =>
    ending === 'zip' ? { path, content: target, mode: 0o120777 } : { path, type: 'SymbolicLink', linkpath: target };

  test('members come whole and in order, however the archive is cut', async () => {
    vi.stubEnv('TFSHARD_PART_BYTES', '3000');
    const entries = [700, 0, 1_300_000, 1, 512, 262_144, 3].map((size, index) => ({
      path: `${9 - index}/${'é'.repeat(index * 20)}n`,
      content: randomBytes(size),
    }));
    const path = archiveOf([{ path: 'folder/', type: 'Directory' }, ...entries]);
    const iterated = [];
    for await (const member of source.archive(path)) iterated.push(member);
    for (const rows of [(await read(path)).rows, iterated])
      expect(rows.map(({ name, bytes }, index) => [name, bytes.equals(entries[index].content)])).toEqual(
        entries.map(({ path }) => [path, true]),
      );
  });

  test.each([
    ['**/*.jpg', ['x/b.jpg', 'a.jpg']],
    [['x/*', '!**/*.txt'], ['x/b.jpg']],
    ['!x/**', ['a.jpg']],
    [/^x/g, ['x/b.jpg', 'x/c.txt']],
    [(name) => name.endsWith('.txt'), ['x/c.txt']],
  ])('members: %s', async (members, names) => {
    const path = archiveOf({ './x/b.jpg': '1', 'x/c.txt': '2', 'a.jpg': '3' });
    expect((await read(path, { members })).names).toEqual(names);
  });

  test('a choice of nothing shows what there is', async () => {
    const warnings = [];
    const reading = read(
      archiveOf({ 'x/a.jpg': '' }),
      { members: '*.jpg' },
      { onWarning: (text) => warnings.push(text) },
    );
    await expect(reading).rejects.toThrow(/no members|is empty/);
    expect(warnings.join()).toMatch(/chooses nothing.*x\/a\.jpg/);
  });

  test('hidden files are left out with a warning, unless they are asked for', async () => {
    const path = archiveOf({ 'x/._a': '', 'x/a': '', '.git/b': '', 'c~': '' });
    expect(await read(path)).toMatchObject({ names: ['x/a'], warnings: [expect.stringContaining('3 hidden files')] });
    expect((await read(path, { hidden: true })).names).toHaveLength(4);
  });

  test('links give their files, and one that leads out is refused unless it is not chosen', async () => {
    const path = archiveOf([
      link('x/early', '../a'),
      { path: 'a', content: 'A' },
      link('late', 'a'),
      link('out', '/a'),
    ]);
    const { rows } = await read(path, { members: '!out' });
    expect(pairs(rows)).toEqual(['x/early', 'a', 'late'].map((name) => [name, 'A']));
    await expect(read(path)).rejects.toThrow(/out.* is a link/);
    await expect(read(archiveOf({ '../a': '' }))).rejects.toThrow('has no place');
  });

  test('a repeated name is kept in order, and is a duplicate key when shuffled', async () => {
    const path = archiveOf(['1', '2'].map((content) => ({ path: 'a', content })));
    expect(pairs((await read(path)).rows).join()).toBe('a,1,a,2');
    await expect(built({ splits: () => ({ train: source.archive(path) }) })).rejects.toThrow(/key/);
  });

  test.each([
    ['ARCHIVE_BYTES', '5000'],
    ['ARCHIVE_ENTRIES', '2'],
    ['RECORD_BYTES', '1999'],
  ])('the limit on %s holds', async (name, value) => {
    const path = archiveOf(range(3).map((n) => ({ path: `${n}`, content: Buffer.alloc(2000) })));
    vi.stubEnv(`TFSHARD_MAX_${name}`, value);
    const error = await read(path).catch((thrown) => thrown);
    expect(`${error.message} ${error.hint}`).toContain(`TFSHARD_MAX_${name}`);
  });

  test('a cut archive is an error, even within a member that is not chosen', async () => {
    const whole = pack(entriesOf({ a: 'A', b: randomBytes(9000) }));
    await expect(read(fileWith(`a.${ending}`, whole.subarray(0, 5000)), { members: 'a' })).rejects.toThrow(
      /a\.\w+ cannot be/,
    );
  });

  test('a changed archive is noticed by reuse and by a resumed build', async () => {
    vi.stubEnv('TFSHARD_PART_BYTES', '1');
    const [path, dataDir] = [archiveOf({ a: '1', b: '2' }), folderWith()];
    let fails = true;
    const failing = (row) => (fails && row.name === 'b' ? expect.unreachable('stop') : row);
    const run = () =>
      built({ disableShuffling: true, splits: () => ({ train: source.archive(path).map(failing) }) }, { dataDir });
    await expect(run()).rejects.toThrow('stop');
    fails = false;
    writeFiles('/', { [path]: pack(entriesOf({ a: '3', b: '4' })) });
    expect(pairs((await run()).rows).join()).toBe('a,3,b,4');
    await run();
    writeFiles('/', { [path]: pack(entriesOf({ a: '5', b: '4' })) });
    await expect(run()).rejects.toThrow('its input has changed');
  });
});

test('a compressed tar is checked to its end, and needs no room', async () => {
  const tar = tarOf(entriesOf({ a: 'A', b: Buffer.alloc(3000) }));
  const [sound, temporary] = [fileWith('a.tgz', gzipSync(tar)), folderWith()];
  const cut = fileWith('cut.tgz', gzipSync(tar.subarray(0, 2000)));
  for (const members of ['a', 'b']) await expect(read(cut, { members })).rejects.toThrow(/ends within .b/);
  const damaged = Buffer.from(readFileSync(sound));
  damaged[damaged.length - 6] ^= 1;
  await expect(read(fileWith('a.tgz', damaged))).rejects.toThrow('cannot be unpacked');
  vi.stubEnv('TMPDIR', temporary);
  const seen = [];
  for await (const { name } of source.archive(sound)) seen.push(name, ...readdirSync(temporary));
  expect(seen).toEqual(['a', 'b']);
});

test('a damaged member of a zip is named, and is not read unless it is chosen', async () => {
  const path = fileWith('a.zip', zipOf([{ path: 'good' }, { path: 'bad', content: 'x', crc: 1 }]));
  await expect(read(path)).rejects.toThrow(/a\.zip\/bad.*checksum/);
  expect((await read(path, { members: 'good' })).names).toEqual(['good']);
});

test('several archives are read in the order given, and may lie in another', async () => {
  const inner = { 'b.tgz': PACKERS.tgz(entriesOf({ x: '' })), 'a.zip': zipOf(entriesOf({ x: '', y: '' })) };
  const folder = folderWith({ ...inner, 'outer.tar': tarOf(entriesOf(inner)) });
  expect(await keysOf([join(folder, 'b.tgz'), join(folder, 'a.zip')])).toEqual(['b.tgz/x', 'a.zip/x', 'a.zip/y']);
  expect(await keysOf(join(folder, 'outer.tar/*'))).toEqual(['a.zip/x', 'a.zip/y', 'b.tgz/x']);
  expect(await keysOf(join(folder, 'outer.tar'))).toEqual(['b.tgz', 'a.zip']);
});

test('workers build the same files', async () => {
  vi.stubEnv('TFSHARD_PART_BYTES', '2000');
  const entries = range(20).map((n) => ({ path: `${n}.txt`, content: `${n}` }));
  const folder = folderWith({
    ...Object.fromEntries(Object.entries(PACKERS).map(([ending, pack]) => [`a.${ending}`, pack(entries)])),
    'outer.zip': zipOf(entriesOf({ 'b.tar': tarOf(entries) })),
    'b.ts': builderModule(
      `splits: ({ manualDir }) => ({ train: source.archive([manualDir + '/a.*', manualDir + '/outer.zip/b.tar'], { members: (name) => name !== '3.txt' }) })`,
    ),
  });
  const local = await built(join(folder, 'b.ts'), { manualDir: folder });
  const pooled = await built(join(folder, 'b.ts'), { manualDir: folder, runner: 'multiprocess', numProcesses: 2 });
  expect(local.rows).toHaveLength(4 * 19);
  expect(hashesOf(pooled.path)).toEqual(hashesOf(local.path));
});

test('an archive that splits() only loops over is an input too', async () => {
  const folder = folderWith({
    'a.zip': zipOf(entriesOf({ one: '' })),
    'b.ts': builderModule(`features: { n: feature.int64() }, splits: async ({ manualDir }) => {
      let n = 0;
      for await (const { bytes } of source.archive(manualDir + '/a.zip')) n += bytes.length;
      return { train: source.from([0]).map(() => ({ n })) };
    }`),
  });
  const dataDir = folderWith();
  const run = () => built(join(folder, 'b.ts'), { manualDir: folder, dataDir });
  await run();
  writeFiles(folder, { 'a.zip': zipOf(entriesOf({ one: 'more' })) });
  await expect(run()).rejects.toThrow(/a\.zip/);
});

test.each([
  ['a.7z', Buffer.from('377abcaf271c0004', 'hex'), 'packed with 7z'],
  ['a.csv.gz', gzipSync('a,b\n'), 'one compressed file'],
  ['a.txt', 'text', 'is not an archive'],
  ['a.zip', '<html>', 'starts with'],
])('%s is refused', async (name, bytes, message) => {
  await expect(read(fileWith(name, bytes))).rejects.toThrow(message);
});

test('wrong options are reported', () => {
  expect(() => source.archive('a.zip', { member: '*' })).toThrow('members');
  expect(() => source.archive('a.zip', { members: [] })).toThrow('members is a glob');
});
