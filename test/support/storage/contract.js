// What every store must do, and what HDFS must do besides. `root()` gives a folder to work in.
import { randomBytes } from 'node:crypto';
import { expect, test } from 'vitest';
import {
  copyFile,
  readAll,
  readUpTo,
  remove,
  statusOf,
  writeAll,
  writeChunks,
  writeWith,
} from '../../../dist/storage/files.js';
import { filesUnder } from '../../../dist/storage/folders.js';
import { storageFor } from '../../../dist/storage/registry.js';
import { mapConcurrently } from '../../../dist/support/async.js';
import { built, folderWith, range } from '../harness.js';

const ODD_NAMES = [
  'a b',
  'a+b',
  '100%',
  'a%20b',
  'a%2Fb',
  'q?x=1&y',
  'no#1',
  'semi;colon',
  `it's "it"`,
  'é漢😀',
  '[x]{y}*',
  'k=v',
];

export const namesIn = async (folder) => (await storageFor(folder).list(folder)).map(({ name }) => name).sort();
const textAt = async (path) => (await readAll(path)).toString();

export function storeContract(root) {
  test('a file is read by ranges, which are short only at its end', async () => {
    const [path, empty] = [`${root()}/ranges/file`, `${root()}/ranges/empty`];
    await writeAll(path, '0123456789');
    await writeAll(empty, '');
    const read = async (file, start, length) => (await readUpTo(file, start, length)).toString();
    expect([await read(path, 2, 3), await read(path, 7, 9), await read(path, 10, 1), await read(path, 99, 1)]).toEqual([
      '234',
      '789',
      '',
      '',
    ]);
    expect([await read(empty, 0, 5), await textAt(empty)]).toEqual(['', '']);
  });

  test('what is missing has no status, lists as empty, cannot be read and can be removed', async () => {
    await writeAll(`${root()}/missing/file`, 'text');
    for (const path of [`${root()}/missing/other`, `${root()}/missing/file/below`]) {
      expect([await statusOf(path), await namesIn(path)]).toEqual([undefined, []]);
    }
    await expect(readAll(`${root()}/missing/other`)).rejects.toMatchObject({ code: 'ENOENT' });
    await remove(`${root()}/missing/other`);
    expect(await statusOf(`${root()}/missing`)).toMatchObject({ isFolder: true });
    await remove(`${root()}/missing`);
    expect(await statusOf(`${root()}/missing/file`)).toBeUndefined();
  });

  test('a file is replaced only by a whole one, and then has another stamp', async () => {
    const path = `${root()}/replaced/file`;
    await writeAll(path, 'old');
    const { stamp } = await statusOf(path);
    const failing = async (writer) => {
      await writer.write(Buffer.from('half'));
      throw new Error('stopped');
    };
    await expect(writeWith(path, failing)).rejects.toThrow('stopped');
    expect(await textAt(path)).toBe('old');
    await writeAll(path, 'new');
    expect([await textAt(path), await namesIn(`${root()}/replaced`)]).toEqual(['new', ['file']]);
    expect((await statusOf(path)).stamp).not.toBe(stamp);
  });

  test('odd characters in names stay as they are', async () => {
    const folder = `${root()}/odd`;
    for (const name of ODD_NAMES) {
      await writeAll(`${folder}/${name}/first`, name);
      await copyFile(`${folder}/${name}/first`, `${folder}/${name}/${name}`);
      await remove(`${folder}/${name}/first`);
    }
    expect(await filesUnder(folder)).toEqual(ODD_NAMES.map((name) => `${name}/${name}`).sort());
    for (const name of ODD_NAMES) expect(await textAt(`${folder}/${name}/${name}`)).toBe(name);
  });
}

export function hdfsContract(root) {
  storeContract(root);

  test('a file larger than memory holds, and than a block, goes up and comes down', async () => {
    const chunks = range(20).map(() => randomBytes(2 ** 20));
    await writeChunks(`${root()}/large`, chunks);
    const found = await readUpTo(`${root()}/large`, 2 ** 23 - 5, 2 ** 24);
    expect(found.equals(Buffer.concat(chunks).subarray(2 ** 23 - 5))).toBe(true);
  });

  test('a folder of several pages is listed whole', async () => {
    const names = range(205).map((n) => `${String(n).padStart(3, '0')} +%&é`);
    await mapConcurrently(names, 8, (name) => writeAll(`${root()}/pages/${name}`, ''));
    expect(await namesIn(`${root()}/pages`)).toEqual(names);
  });

  test('a name that HDFS forbids is refused', async () => {
    await expect(writeAll(`${root()}/a:b`, '')).rejects.toThrow(/a:b.*(not a valid|Invalid)/);
  });

  test('a version is replaced by renaming it, and no work folder is left', async () => {
    const folder = folderWith({ 'a.csv': 'n\n1\n2\n', 'b.csv': 'n\n3\n' });
    const options = { dataDir: `${root()}/data`, name: 'rows', overwrite: true };
    await built(`${folder}/a.csv`, { ...options, numShards: 2 });
    const { rows, path } = await built(`${folder}/b.csv`, options);
    expect(rows).toEqual([{ n: 3 }]);
    expect(await namesIn(`${root()}/data/rows`)).toEqual(['1.0.0']);
    await writeAll(`${path}/NOTES.md`, 'mine');
    expect((await built(`${folder}/a.csv`, options)).rows).toHaveLength(2);
    expect([await namesIn(`${root()}/data/rows`), await namesIn(path)]).toEqual([
      ['1.0.0'],
      ['NOTES.md', 'dataset_info.json', 'features.json', 'rows-train.tfrecord-00000-of-00001', 'tfshard.json'],
    ]);
  });
}
