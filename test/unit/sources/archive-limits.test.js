import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { feature, source } from '../../../dist/bundle/index.js';
import { compressedFixture, entriesOf, tarOf, zipOf } from '../../support/archives.js';
import { built, cli, folderWith } from '../../support/harness.js';
import { serve } from '../../support/web-server.js';

const MEMBER_BYTES = 100_000;
/** What the compressed fixtures of the same names hold. */
const CONTENTS = {
  three: entriesOf(Object.fromEntries(['a', 'b', 'c'].map((stem) => [`${stem}.txt`, 'x'.repeat(MEMBER_BYTES)]))),
  climbing: entriesOf({ 'a.txt': 'a', '../b.txt': 'b' }),
};
const PACKINGS = {
  zip: (name) => zipOf(CONTENTS[name]),
  tar: (name) => tarOf(CONTENTS[name]),
  'tar.gz': (name) => gzipSync(tarOf(CONTENTS[name])),
  'tar.bz2': (name) => compressedFixture(`${name}.tar.bz2`),
  'tar.xz': (name) => compressedFixture(`${name}.tar.xz`),
  'tar.zst': (name) => compressedFixture(`${name}.tar.zst`),
};

const fileWith = (name, bytes) => join(folderWith({ [name]: bytes }), name);
const asInput = (path) => built(path, { inputFormat: 'lines' });
const WAYS = {
  'as input': (name, bytes) => asInput(fileWith(name, bytes)),
  'within a zip': (name, bytes) => asInput(join(fileWith('outer.zip', zipOf([{ path: name, content: bytes }])), name)),
  'at a URL': async (name, bytes) => asInput(`${(await serve({ [`/${name}`]: bytes })).base}/${name}`),
  unpacked: (name, bytes) =>
    built({
      features: { text: feature.text() },
      splits: async ({ download }) => ({ train: source.lines(await download.extract(fileWith(name, bytes))) }),
    }),
};

afterEach(() => void vi.unstubAllEnvs());

describe.each(Object.entries(WAYS))('%s', (_way, read) => {
  test.each(Object.entries(PACKINGS))('a %s holds to the limits, and to its folder', async (ending, pack) => {
    const readWithin = (bytes, entries, name = 'three') => {
      vi.stubEnv('no_proxy', '127.0.0.1');
      vi.stubEnv('TFSHARD_MAX_ARCHIVE_BYTES', String(bytes));
      vi.stubEnv('TFSHARD_MAX_ARCHIVE_ENTRIES', String(entries));
      return read(`a.${ending}`, pack(name));
    };
    const enough = 4 * MEMBER_BYTES;
    expect((await readWithin(enough, 3)).rows).toHaveLength(3);
    await expect(readWithin(enough, 2)).rejects.toThrow(/number of entries in .* is past the limit/);
    await expect(readWithin(3 * MEMBER_BYTES - 1, 3)).rejects.toThrow(/size of .* is past the limit/);
    await expect(readWithin(enough, 3, 'climbing')).rejects.toThrow(/b\.txt.* (has no place|would lead outside)/);
  });

  test('a link to a file outside is not followed', async () => {
    const outside = fileWith('private.txt', 'private');
    for (const linkpath of [outside, `${'../'.repeat(12)}${outside.slice(1)}`]) {
      for (const bytes of [
        tarOf([{ path: 'a.txt', type: 'SymbolicLink', linkpath }]),
        tarOf([{ path: 'a.txt', type: 'Link', linkpath }]),
        zipOf([{ path: 'a.txt', content: linkpath, mode: 0o120777 }]),
      ]) {
        vi.stubEnv('no_proxy', '127.0.0.1');
        await expect(read(bytes[0] === 0x50 ? 'a.zip' : 'a.tar', bytes)).rejects.toThrow(
          /leads to no file|would lead outside/,
        );
      }
    }
  });

  test.each([
    ['a compressed member', { path: 'a.txt.gz', content: gzipSync('x'.repeat(MEMBER_BYTES)) }, 'is past the limit'],
    [
      'a member that understates its size',
      { path: 'a.txt', content: 'x'.repeat(MEMBER_BYTES), size: 9 },
      'another size',
    ],
  ])('%s does not get round the limit', async (_what, entry, cause) => {
    vi.stubEnv('no_proxy', '127.0.0.1');
    vi.stubEnv('TFSHARD_MAX_ARCHIVE_BYTES', String(MEMBER_BYTES - 1));
    await expect(read('a.zip', zipOf([entry]))).rejects.toThrow(cause);
  });
});

test.each(Object.keys(PACKINGS).slice(1))('a WebDataset shard in a %s holds to the limits', async (ending) => {
  const read = () => built(fileWith(`a.${ending}`, PACKINGS[ending]('three')), { inputFormat: 'webdataset' });
  expect((await read()).rows).toHaveLength(3);
  vi.stubEnv('TFSHARD_MAX_ARCHIVE_ENTRIES', '2');
  await expect(read()).rejects.toThrow(/number of entries in .* is past the limit/);
  vi.unstubAllEnvs();
  vi.stubEnv('TFSHARD_MAX_ARCHIVE_BYTES', String(3 * MEMBER_BYTES - 1));
  await expect(read()).rejects.toThrow(/size of .* is past the limit/);
});

test('links count towards the size of an archive that is read in place', async () => {
  const links = ['b.txt', 'c.txt', 'd.txt'].map((path) => ({ path, type: 'Link', linkpath: 'a.txt' }));
  vi.stubEnv('TFSHARD_MAX_ARCHIVE_BYTES', String(3 * MEMBER_BYTES));
  await expect(asInput(fileWith('a.tar', tarOf([CONTENTS.three[0], ...links])))).rejects.toThrow('is past the limit');
});

test('a member with an absolute path is read as one of the archive, and is not written there', async () => {
  const path = join(folderWith(), 'a.txt');
  expect((await asInput(fileWith('a.tar', tarOf([{ path, content: 'a' }])))).rows).toEqual([{ text: 'a' }]);
  expect(existsSync(path)).toBe(false);
});

test.each([
  ['BYTES', String(MEMBER_BYTES), 'the unpacked size of standard input'],
  ['ENTRIES', '2', 'the number of entries in standard input'],
])('a piped archive stops at the limit on %s, and leaves nothing', async (limit, value, message) => {
  const [folder, TMPDIR] = [folderWith(), folderWith()];
  const running = cli(folder, ['build', '-'], { TMPDIR, [`TFSHARD_MAX_ARCHIVE_${limit}`]: value });
  running.stdin.end(PACKINGS['tar.zst']('three'));
  expect((await running).stderr).toContain(message);
  expect(readdirSync(TMPDIR)).toEqual([]);
});
