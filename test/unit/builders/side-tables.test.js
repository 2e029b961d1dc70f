import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { build } from '../../../dist/bundle/index.js';
import { hashesOf, range, writeFiles } from '../../support/harness.js';
import { builtFolder, columnBySplit, picture } from '../../support/published.js';
import { zipOf } from '../../support/table-files.js';

const pictures = (folder, ...shades) =>
  Object.fromEntries(shades.map((shade) => [`${folder}${shade}.png`, picture(shade)]));
const captions = (...shades) =>
  shades.map((shade) => `{"file_name":"${shade}.png","text":"shade ${shade}"}\n`).join('');
/** Which of the numbered pictures each row holds. */
const shadesOf = (rows, column = 'image') =>
  rows.map((row) => range(20).find((shade) => Buffer.from(picture(shade)).equals(row[column])));

describe('a metadata table', () => {
  test('gives the rows, in each split', async () => {
    const result = await builtFolder({
      ...pictures('train/', 1, 2),
      ...pictures('test/', 3),
      'train/metadata.jsonl': captions(2, 1),
      'test/metadata.jsonl': captions(3),
    });
    expect(columnBySplit(result, 'text')).toEqual({ train: 'shade 2 shade 1', test: 'shade 3' });
    expect([shadesOf(result.bySplit.train), shadesOf(result.bySplit.test), result.warnings]).toEqual([[2, 1], [3], []]);
  });

  test('at the top serves the splits below it', async () => {
    const result = await builtFolder({
      ...pictures('train/', 1, 2),
      ...pictures('test/', 3),
      'metadata.csv': 'file_name,n\ntrain/1.png,1\ntest/3.png,3\ntrain/2.png,2\n',
    });
    expect(columnBySplit(result, 'n')).toEqual({ train: '1 2', test: '3' });
  });

  test('with a row that has no file is an error at that line, or sets the row aside', async () => {
    const files = { ...pictures('', 1, 2), 'metadata.jsonl': captions(1, 7, 2) };
    await expect(builtFolder(files)).rejects.toThrow(/metadata\.jsonl.*2.*"7\.png", but there is no file/);
    const result = await builtFolder(files, { onError: 'skip' });
    expect([shadesOf(result.bySplit.train), result.rejectedRows]).toEqual([[1, 2], 1]);
  });

  test('names pictures in the archive beside it, which any other table leaves packed', async () => {
    const zip = zipOf(pictures('img/', 1, 2));
    const result = await builtFolder({ 'images.zip': zip, 'metadata.jsonl': captions(2, 1) });
    expect(shadesOf(result.bySplit.train)).toEqual([2, 1]);
    const { warnings } = await builtFolder({ 'images.zip': zip, 'rows.jsonl': captions(2, 1) });
    expect(warnings[0]).toContain('left "images.zip" packed');
  });

  test('reports a picture that no row names', async () => {
    const { warnings } = await builtFolder({ ...pictures('', 1, 2), 'metadata.jsonl': captions(1) });
    expect(warnings.join()).toContain('2.png');
  });
});

test('a table of ids and labels is joined to the pictures that the ids name', async () => {
  const result = await builtFolder(
    { ...pictures('images/', 11, 12, 13), 'labels.csv': 'id,breed\n12,pug\n11,husky\n13,pug\n' },
    { label: 'breed' },
  );
  expect([shadesOf(result.bySplit.train), columnBySplit(result, 'breed').train]).toEqual([
    [12, 11, 13],
    'pug husky pug',
  ]);
  expect([result.supervisedKeys, result.warnings.join()]).toEqual([
    ['image', 'breed'],
    expect.stringContaining('--input_format'),
  ]);
});

test('captions in a .txt table are joined, and one with no header needs --columns', async () => {
  const rows = '1.png,a dog\n1.png,a hound\n2.png,a cat\n3.png,a cow\n';
  const files = (header) => ({ ...pictures('Images/', 1, 2, 3), 'captions.txt': header + rows });
  expect(shadesOf((await builtFolder(files('image,caption\n'))).bySplit.train)).toEqual([1, 1, 2, 3]);
  await expect(builtFolder(files(''))).rejects.toThrow(/its first row names one too/);
  const named = await builtFolder(files(''), { columns: ['name', 'caption'] });
  expect(shadesOf(named.bySplit.train)).toEqual([1, 1, 2, 3]);
});

describe('a column of paths', () => {
  const files = { ...pictures('img/', 1, 2), 'rows.csv': 'path,n\nimg/2.png,2\nimg/1.png,1\n' };

  test.each(['image', 'bytes'])('is text, unless --types embeds it as %s', async (type) => {
    expect(columnBySplit(await builtFolder(files, {}, ['rows.csv']), 'path').train).toBe('img/2.png img/1.png');
    const result = await builtFolder(files, { types: { path: type } }, ['rows.csv']);
    expect(shadesOf(result.bySplit.train, 'path')).toEqual([2, 1]);
    expect(result.features[0].type).toContain(type);
  });

  test('is embedded when its whole folder is given', async () => {
    expect(shadesOf((await builtFolder(files, { types: { path: 'image' } })).bySplit.train, 'path')).toEqual([2, 1]);
  });

  test('of bytes that names no files holds its cells', async () => {
    const result = await builtFolder({ 'rows.csv': 'b,n\nabc,1\n' }, { types: { b: 'bytes' } });
    expect(Buffer.from(result.bySplit.train[0].b).toString()).toBe('abc');
  });

  test('that two folders could serve is refused, until --media_dir names one', async () => {
    const twins = { 'a/1.png': picture(1), 'b/1.png': picture(2), 'rows.csv': 'path,n\n1.png,1\n' };
    const error = await builtFolder(twins, { types: { path: 'image' } }, ['rows.csv']).catch((thrown) => thrown);
    expect(error.hint).toContain('--media_dir');
    const { root } = await builtFolder(twins, { dryRun: true }, ['rows.csv']);
    const result = await builtFolder(twins, { types: { path: 'image' }, mediaDir: join(root, 'things/b') }, [
      'rows.csv',
    ]);
    expect(shadesOf(result.bySplit.train, 'path')).toEqual([2]);
  });

  test('gives the same bytes with two processes, and a changed picture is not passed over', async () => {
    const options = { types: { path: 'image' }, disableShuffling: true };
    const { root, path, dataDir } = await builtFolder(files, options, ['rows.csv']);
    const again = (more) => build(join(root, 'things/rows.csv'), { ...options, dataDir, ...more });
    const [other] = await again({ numProcesses: 2, dataDir: join(root, 'other') });
    expect(hashesOf(other.path)).toEqual(hashesOf(path));
    expect((await again())[0].status).toBe('reused');
    writeFiles(root, { 'things/img/1.png': picture(9) });
    await expect(again()).rejects.toThrow(/its input has changed/);
  });
});
