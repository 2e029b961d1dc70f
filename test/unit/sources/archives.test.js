import { randomBytes } from 'node:crypto';
import { appendFileSync, existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { tarMembers } from '../../../dist/formats/archives/tar-index.js';
import { encodePng } from '../../../dist/formats/images/png.js';
import { feature, source } from '../../../dist/bundle/index.js';
import { withArchives } from '../../../dist/runners/with-archives.js';
import { listArchive, listFiles } from '../../../dist/sources/files/listing.js';
import { keepingArchives } from '../../../dist/storage/archives/shelf.js';
import { readAll, readUpTo } from '../../../dist/storage/files.js';
import { checkInputsAreKept } from '../../../dist/storage/same-file.js';
import { compressedFixture, entriesOf, SQUARES, tarOf, zipOf } from '../../support/archives.js';
import { built, builtFrom, cli, folderWith, hashesOf, range, rowsOf } from '../../support/harness.js';

const png = (shade) => encodePng({ data: Uint8Array.of(shade, 0, 0), height: 1, width: 1, channels: 3 });
const PETS = Object.fromEntries(
  ['train/cat/1', 'train/cat/2', 'train/dog/é', 'test/cat/1', `test/dog/${'long'.repeat(40)}`].map((name, index) => [
    `${name}.png`,
    png(index),
  ]),
);
const PACKINGS = {
  'pets.zip': zipOf,
  'stored.ZIP': (entries) => zipOf(entries.map((entry) => ({ ...entry, method: 0 }))),
  'pets.tar': (entries) => tarOf(entries.map((entry) => ({ ...entry, path: `./${entry.path}` }))),
  'pets.tgz': (entries) => gzipSync(tarOf(entries)),
};
const fileWith = (name, bytes) => join(folderWith({ [name]: bytes }), name);
const shardsOf = ({ path }) => Object.entries(hashesOf(path)).filter(([name]) => name.includes('.tfrecord'));
const inOrder = (splits) => built({ disableShuffling: true, features: { text: feature.text() }, splits });
const texts = ({ rows }) => rows.map(({ text }) => text);
const listed = (inputs, rules) =>
  keepingArchives(undefined, async () => (await listFiles(inputs, rules)).files.map(({ name }) => name));

test.each(Object.keys(PACKINGS))('%s builds as its folder does, in one process and in two', async (name) => {
  const clutter = { '__MACOSX/train/cat/._1.png': 'x', 'train/.DS_Store': 'x' };
  const archive = fileWith(name, PACKINGS[name](entriesOf({ ...PETS, ...clutter }).reverse()));
  const expected = shardsOf(await built(folderWith(PETS), { name: 'pets' }));
  expect(expected).toHaveLength(2);
  expect(shardsOf(await built(archive, { name: 'pets' }))).toEqual(expected);
  expect(shardsOf(await built(archive, { name: 'pets', runner: 'multiprocess', numProcesses: 2 }))).toEqual(expected);
});

test.each([
  ['split folders', { 'train/a.csv': SQUARES, 'dev/a.csv': SQUARES, LICENSE: 'none' }],
  ['a wrapper', { 'pets/cat/1.png': png(1), 'pets/dog/1.png': png(2) }],
  ['captions', { '1.png': png(1), 'metadata.jsonl': '{"file_name": "1.png", "text": "a cat"}\n' }],
  ['masks', { 'images/1.png': png(1), 'images/2.png': png(2), 'masks/1.png': png(3), 'masks/2.png': png(4) }],
])('an archive with %s builds as the folder does', async (_what, files) => {
  const wrapped = Object.fromEntries(Object.entries(files).map(([name, content]) => [`pets/${name}`, content]));
  const expected = shardsOf(await built(join(folderWith(wrapped), 'pets')));
  for (const name of ['pets.zip', 'pets.tgz'])
    expect(shardsOf(await built(fileWith(name, PACKINGS[name](entriesOf(wrapped))))), name).toEqual(expected);
});

test('an input may be a folder, a file, a glob or an archive within an archive', async () => {
  const inner = zipOf(entriesOf({ 'x.csv': '' }));
  const zip = fileWith('a.zip', zipOf(entriesOf({ 'a/1.csv': '', 'a/2.txt': '', 'a-b/3.csv': '', 'in.zip': inner })));
  expect(await listed(zip)).toEqual(['a/1.csv', 'a/2.txt', 'a-b/3.csv', 'in.zip']);
  expect(await listed(join(zip, 'a'))).toEqual(['1.csv', '2.txt']);
  expect(await listed(join(zip, 'a/2.txt'))).toEqual(['2.txt']);
  expect(await listed(join(zip, '*/*.csv'))).toEqual(['a/1.csv', 'a-b/3.csv']);
  expect(await listed(join(zip, 'in.zip'))).toEqual(['x.csv']);
  expect(await listed(join(zip, '../*.zip'), { accepts: (path) => path.endsWith('.txt') })).toEqual(['a/a/2.txt']);
  expect(await listed(zip, { opensArchive: () => false })).toEqual(['a.zip']);
  await expect(listed(join(zip, 'b'))).rejects.toThrow(/a\.zip.b does not exist/);
});

test('several archives are named as folders, unless their members would clash', async () => {
  const entries = entriesOf({ '1.png': png(1) });
  const folder = folderWith({ 'cat.zip': zipOf(entries), 'dog.tar': tarOf(entries), 'dog.zip': zipOf(entries) });
  expect((await built(join(folder, '*.zip'))).classNames).toEqual({ label: ['cat', 'dog'] });
  expect(await listed(join(folder, 'dog.*'))).toEqual(['dog.tar/1.png', 'dog.zip/1.png']);
});

test('an archive in a folder is a file, until it is listed itself', () =>
  keepingArchives(undefined, async () => {
    const { files } = await listFiles(folderWith({ blob: tarOf(entriesOf({ 'd/a.csv': 'a', 'd/b.txt': 'b' })) }));
    const [{ name, path }] = (await listArchive(files[0])).files;
    expect([name, String(await readAll(join(path, '../b.txt')))]).toEqual(['d/a.csv', 'b']);
    expect(() => checkInputsAreKept([files[0].path], [path])).toThrow(/would replace .*blob,/);
  }));

test('sources read archives, but source.files gives the archive itself', async () => {
  const zip = fileWith('a.zip', zipOf(entriesOf({ 'a.csv.gz': gzipSync('text\nhi\n'), README: 'no' })));
  expect(texts(await inOrder(() => ({ train: source.csv(zip) })))).toEqual(['hi']);
  expect(texts(await inOrder(() => ({ train: source.files(zip).map(({ path }) => ({ text: path })) })))).toEqual([zip]);
});

test('a large compressed member is read in ranges, and as parts', async () => {
  const lines = range(9000).map((n) => `${n} ${'.'.repeat(1000)}`);
  const content = Buffer.from(`${lines.join('\n')}\n`);
  const zip = fileWith('a.zip', zipOf([{ path: 'a.txt', content }]));
  await keepingArchives(undefined, async () => {
    const [{ path }] = (await listFiles(zip)).files;
    for (const start of [3, content.length - 10, content.length + 1, 500_000])
      expect(await readUpTo(path, start, 50)).toEqual(content.subarray(start, start + 50));
  });
  const options = { inputFormat: 'lines', disableShuffling: true, runner: 'multiprocess', numProcesses: 2 };
  expect(texts(await built(zip, options))).toEqual(lines);
});

test('an error names the member, and nothing is left in the temporary folder', async () => {
  const [folder, TMPDIR] = [
    folderWith({ 'a.tgz': gzipSync(tarOf(entriesOf({ 'd/a.csv': 'a,b\n1,2\n1,2,3\n' }))) }),
    folderWith(),
  ];
  expect((await cli(folder, ['build', 'a.tgz'], { TMPDIR })).stderr).toContain('error: a.tgz/d/a.csv:3: the row has 3');
  expect(readdirSync(TMPDIR)).toEqual([]);
});

describe.each([
  ['as input', (path) => path],
  ['unpacked', (path, download) => download.extract(path)],
])('%s', (_how, open) => {
  const read = async (name, bytes) => {
    const path = fileWith(name, bytes);
    return texts(await inOrder(async ({ download }) => ({ train: source.lines(await open(path, download)) })));
  };
  const file = { path: 'd/a.txt', content: 'old' };
  const link = (path, linkpath, type = 'Link') => ({ path, linkpath, type });

  test.each([
    [
      'repeated hard links',
      [file, link('d/a.txt', 'd/a.txt'), link('b.txt', 'd/a.txt'), link('b.txt', 'd/a.txt')],
      ['old', 'old'],
    ],
    ['a file that was added again', [file, link('b.txt', 'd/a.txt'), { ...file, content: 'new' }], ['old', 'new']],
    [
      'a chain of symbolic links',
      [link('b.txt', 'c.txt', 'SymbolicLink'), link('c.txt', 'd/a.txt', 'SymbolicLink'), file],
      ['old', 'old', 'old'],
    ],
    ['the folders of tar -g', [{ path: 'd/', type: 'GNUDumpDir', content: 'Ya.txt\0\0' }, file], ['old']],
    ['a root entry', [{ path: '/', type: 'Directory' }, file], ['old']],
    ['a colon', [{ path: 'a:b.txt', content: 'old' }], ['old']],
  ])('a tar with %s is read', async (_what, entries, expected) => {
    expect(await read('a.tar', tarOf(entries))).toEqual(expected);
  });

  test('a zip with a root entry, a colon, a link and other compressions is read', async () => {
    const entries = [
      { path: '/' },
      { path: 'a:b.txt', content: 'one' },
      { path: 'b.txt', content: 'a:b.txt', mode: 0o120777 },
      { path: 'c.txt', content: SQUARES, method: 12, stored: compressedFixture('squares.csv.bz2') },
      { path: 'd.txt', content: SQUARES, method: 93, stored: compressedFixture('squares.csv.zst') },
    ];
    expect((await read('a.zip', zipOf(entries))).join('\n')).toBe(`one\none\n${SQUARES}${SQUARES}`.trim());
  });

  test.each([
    [{ method: 14 }, 'is compressed with LZMA'],
    [{ method: 9 }, 'is compressed with Deflate64'],
    [{ flags: 1 }, 'is locked with a password'],
    [{ flags: 0x41 }, 'is locked with a password'],
    [{ crc: 1 }, 'fails its checksum'],
    [{ crc: 1, method: 0 }, 'fails its checksum'],
    [{ size: 1 }, 'has another size'],
    [{ size: 4 }, 'has another size'],
  ])('a zip member with %j is refused', async (fields, cause) => {
    await expect(read('a.zip', zipOf([{ ...file, ...fields }]))).rejects.toThrow(cause);
  });

  test.each([
    ['a.zip', zipOf([file]).subarray(0, 50), 'truncated'],
    ['a.tar', tarOf([{ ...file, content: 'x'.repeat(2000) }]).subarray(0, 1500), /ends within|Truncated/],
    ['a.tar', tarOf([link('b.txt', 'gone.txt')]), 'is a link'],
    ['a.tar', tarOf([{ ...file, path: '../a.txt' }]), /has no place|would lead outside/],
    ['a.tar.lz4', Buffer.from('04224d186440a7', 'hex'), 'is packed with LZ4'],
    ['a.zip', '{"error": "quota"}', 'is named as an archive, but starts with'],
  ])('a bad %s is refused (%#)', async (name, bytes, cause) => {
    await expect(read(name, bytes)).rejects.toThrow(cause);
  });

  test.each([
    ['a.zip', zipOf, 'ENTRIES', 3],
    ['a.tar', tarOf, 'ENTRIES', 3],
    ['a.zip', zipOf, 'BYTES', 6],
    ['a.tar', tarOf, 'BYTES', 6],
  ])('%s holds to the limits (%#)', async (name, pack, limit, needed) => {
    const bytes = pack(entriesOf({ 'a.txt': 'aa', 'b.txt': 'bb', 'c.txt': 'cc' }));
    onTestFinished(() => void vi.unstubAllEnvs());
    vi.stubEnv(`TFSHARD_MAX_ARCHIVE_${limit}`, String(needed));
    expect(await read(name, bytes)).toHaveLength(3);
    vi.stubEnv(`TFSHARD_MAX_ARCHIVE_${limit}`, String(needed - 1));
    await expect(read(name, bytes)).rejects.toThrow('is past the limit');
  });
});

test('tars that were joined are read to the end, and a range of a tar gives its own members', async () => {
  const long = `${'é'.repeat(80)}.txt`;
  const parts = [entriesOf({ 'a.txt': 'a', [long]: 'bb' }), [{ path: 'c.txt', type: 'Link', linkpath: 'a.txt' }]];
  const path = fileWith('a.tar', Buffer.concat(parts.map(tarOf)));
  const membersIn = async (part) => {
    const members = [];
    for await (const member of tarMembers(path, 'a.tar', part)) members.push(member);
    return members;
  };
  const all = await membersIn();
  const contents = all.map(({ name, start, size }) => [name, readFileSync(path).toString('utf8', start, start + size)]);
  expect(contents).toEqual([
    ['a.txt', 'a'],
    [long, 'bb'],
    ['c.txt', 'a'],
  ]);
  expect(await membersIn({ start: all[1].headerStart, end: all[2].headerStart })).toEqual([all[1]]);
  expect(await membersIn({ start: all[2].headerStart })).toEqual([all[2]]);
});

test.each([1, 2001])('an archive of %i files is reused until a member changes', async (count) => {
  const pack = (last) => zipOf(range(count).map((n) => ({ path: `${n}.csv`, content: `a\n${n ? 0 : last}\n` })));
  const [path, options] = [fileWith('a.zip', pack(1)), { dataDir: folderWith() }];
  await built(path, options);
  writeFileSync(path, pack(1));
  expect((await built(path, options)).status).toBe('reused');
  writeFileSync(path, pack(2));
  await expect(built(path, options)).rejects.toThrow('its input has changed since');
});

test('an archive that changes while it is read fails the build', async () => {
  const path = fileWith('a.zip', zipOf(entriesOf({ 'a.csv': 'a\n1\n' })));
  const changing = (row) => (appendFileSync(path, 'more'), row);
  await expect(inOrder(() => ({ train: source.csv(path).map(changing) }))).rejects.toThrow(/a\.zip changed while/);
});

test('workers elsewhere get an archive and its table once, and none of its members', () =>
  keepingArchives(undefined, async () => {
    const [path, shared] = [fileWith('a.zip', zipOf(entriesOf(PETS))), []];
    const nothing = async () => {};
    const share = async (paths) => void shared.push(...paths);
    const runner = withArchives({ runTasks: async (tasks) => tasks, runGang: nothing, close: nothing, share });
    await runner.share((await listFiles(path)).files.map((file) => file.path));
    await runner.runTasks([{}]);
    const [{ archives }] = await runner.runTasks([{}]);
    expect(shared).toEqual([archives, path, JSON.parse(readFileSync(archives))[0].tablePath]);
    expect(shared.every(existsSync)).toBe(true);
  }));

test.each(['pets.zip', 'pets.tar'])(
  '%s in a store is read by ranges, and what is not wanted is not fetched',
  async (name) => {
    const bytes = PACKINGS[name](entriesOf({ 'film.bin': randomBytes(24 << 20), 'a.csv': SQUARES }));
    let sent = 0;
    const server = createServer(({ method, headers }, response) => {
      if (method === 'HEAD') return void response.writeHead(200, { 'content-length': bytes.length, etag: '"1"' }).end();
      const [first, last] = headers.range.match(/\d+/g).map(Number);
      sent += bytes.subarray(first, last + 1).length;
      response.writeHead(206).end(bytes.subarray(first, last + 1));
    });
    await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
    onTestFinished(() => server.close().closeAllConnections());
    const folder = folderWith();
    const { stderr, exitCode } = await cli(
      folder,
      ['build', `s3://bucket/${name}`, '--name', 'a', '--num_processes', '2'],
      {
        AWS_ENDPOINT_URL: `http://127.0.0.1:${server.address().port}`,
        AWS_ACCESS_KEY_ID: 'test',
        AWS_SECRET_ACCESS_KEY: 'test',
        AWS_REGION: 'us-east-1',
        AWS_EC2_METADATA_DISABLED: 'true',
        no_proxy: '127.0.0.1',
      },
    );
    expect(exitCode, stderr).toBe(0);
    expect(await rowsOf(join(folder, 'data/a'))).toHaveLength(200);
    expect(sent).toBeLessThan(bytes.length / 2);
  },
);

test("a member's kind comes from its own name", async () => {
  const { rows } = await builtFrom({ 'a.csv.zip': zipOf(entriesOf({ 'b.tsv': 'a,b\tc\n1,2\t3\n' })) });
  expect(Object.values(rows[0])).toEqual(['1,2', 3]);
});

test(`a lone member with its archive's name is read as what it is`, async () => {
  const name = 'a.csv.tar.gz';
  const packed = (content) => gzipSync(tarOf([{ path: name, content }]));
  expect((await builtFrom({ [name]: packed('n\n1\n') })).rows).toEqual([{ n: 1 }]);
  expect((await builtFrom({ [name]: packed(packed('n\n2\n')) })).rows).toEqual([{ n: 2 }]);
});
