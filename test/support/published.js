// Small datasets in the layouts that people publish.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { encodePng } from '../../dist/formats/images/png.js';
import { build } from '../../dist/bundle/index.js';
import { folderWith, rowsOf } from './harness.js';

/** A picture of one grey pixel. */
export const picture = (shade = 0) => encodePng({ data: Uint8Array.of(shade), height: 1, width: 1, channels: 1 });

const contentOf = (name, index) => {
  if (name.endsWith('.png')) return picture(index);
  if (name.endsWith('.jsonl')) return `{"file":${JSON.stringify(name)}}\n`;
  return name.endsWith('.csv') ? `file,n\n${name},${index}\n` : `${name}\n`;
};

/** Files that tell where they came from: a table has one row, whose `file` is its name. */
export const filesNamed = (names) =>
  Object.fromEntries(names.split(/\s+/).map((name, index) => [name, contentOf(name, index)]));

/** Builds the folder `things`, in order. */
export async function builtFolder(files, options = {}, targets = ['']) {
  const root = folderWith(
    Object.fromEntries(Object.entries(files).map(([name, content]) => [`things/${name}`, content])),
  );
  const [result] = await build(
    targets.map((target) => join(root, 'things', target)),
    { dataDir: join(root, 'data'), runner: 'local', disableShuffling: true, ...options },
  );
  const written = readdirSync(root).filter((name) => name !== 'things');
  return { ...result, bySplit: await namedRowsBySplit(result), root, written };
}

/** Each split's rows, with class names in place of numbers. */
export async function namedRowsBySplit({ path, splits = [], classNames }) {
  const named = (row) =>
    Object.fromEntries(Object.entries(row).map(([key, value]) => [key, classNames[key]?.[value] ?? value]));
  const bySplit = {};
  for (const { name } of splits) bySplit[name] = (await rowsOf(path, name)).map(named);
  return bySplit;
}

/** One column of each split, joined by spaces. */
export const columnBySplit = ({ bySplit }, column) =>
  Object.fromEntries(Object.entries(bySplit).map(([split, rows]) => [split, rows.map((row) => row[column]).join(' ')]));
