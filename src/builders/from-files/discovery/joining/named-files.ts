/** Finds the files that the cells of a table name. */
import { type FileColumn, type FilePlace, type NamedFiles, pathOfCell } from '../../../../sources/file-columns.js';
import type { InputFile } from '../../../../sources/files/listing.js';
import { statusOf } from '../../../../storage/files.js';
import { absolutePath, displayPath, joinPath, parentPath } from '../../../../storage/paths.js';
import { storageFor } from '../../../../storage/registry.js';
import { UsageError } from '../../../../support/errors.js';
import { listOf, show } from '../../../../support/text.js';
import type { FileOptions } from '../../file-options.js';
import type { Notes } from '../description.js';
import { splitWordIn, splitWordOfFile } from '../names.js';
import type { TableCells } from './table-cells.js';

/** How many cells are tried in each place. */
const TRIED_CELLS = 20;

export async function fileAt(path: string): Promise<InputFile | undefined> {
  const status = await statusOf(path).catch(() => undefined);
  return status && !status.isFolder ? { path, name: '', size: status.size, stamp: status.stamp } : undefined;
}

/** The table's folder and the working directory, and failing those the folders around the table. */
export async function usualPlaces({ path }: InputFile, { mediaDir }: FileOptions): Promise<FilePlace[][]> {
  const at = (folder: string): FilePlace => ({ folder, suffix: '' });
  if (mediaDir !== undefined) return [[at(absolutePath(mediaDir))]];
  const folder = parentPath(path);
  const inside = (
    await storageFor(folder)
      .list(folder)
      .catch(() => [])
  ).filter(({ isFolder }) => isFolder);
  return [
    [at(folder)],
    [at(process.cwd())],
    [parentPath(folder), ...inside.map(({ name }) => joinPath(folder, name))].map(at),
  ];
}

/** The place, in the first tier that has any, where most cells name a file. */
export async function bestPlace(
  { table, cells }: TableCells,
  column: string,
  tiers: readonly FilePlace[][],
): Promise<FilePlace | undefined> {
  const all = [...(cells.get(column) ?? [])];
  const tried = all.filter((_, index) => index % Math.ceil(all.length / TRIED_CELLS) === 0);
  for (const places of tiers) {
    const hits: number[] = [];
    for (const place of places)
      hits.push((await Promise.all(tried.map((cell) => fileAt(pathOfCell(cell, place))))).filter(Boolean).length);
    const best = places.filter((_, index) => hits[index] > 0 && hits[index] === Math.max(...hits));
    if (best.length > 0) return best.length === 1 ? best[0] : placeOfSameSplit(table, column, best);
  }
  return undefined;
}

/** `train/1.png` and `test/1.png` may both exist, and only the table's own name tells which is meant. */
function placeOfSameSplit(table: InputFile, column: string, places: readonly FilePlace[]): FilePlace {
  const home = parentPath(table.path);
  const split = splitWordOfFile(table.name)?.split;
  const own = places.filter(({ folder }) => folder === home);
  const alike = places.filter(
    ({ folder }) => split !== undefined && splitWordIn(folder.slice(home.length))?.split === split,
  );
  const chosen = own.length > 0 ? own : alike;
  if (chosen.length === 1) return chosen[0];
  const where = places.map(({ folder, suffix }) => `${displayPath(folder)}/*${suffix}`);
  throw new UsageError(`${show(column)} in ${displayPath(table.path)} could name the files in ${listOf(where)}`, {
    hint: 'Name the folder with --media_dir.',
  });
}

/** A table, and the place of each file column's files. */
export interface PlacedTable extends TableCells {
  places: FilePlace[];
}

/** A cell that names no file is left for the build to report, with its line. */
export async function collectNamedFiles(
  tables: readonly PlacedTable[],
  columns: readonly FileColumn[],
  notes: Notes,
): Promise<NamedFiles> {
  const named: NamedFiles = { tables: {}, files: [] };
  for (const { table, rows, places } of tables)
    named.tables[displayPath(table.path)] = { rows, bytes: table.size, places };
  for (const [index, { from, to }] of columns.entries()) {
    const files = new Map<string, InputFile>();
    for (const { table, cells, places } of tables) {
      const folder = displayPath(places[index].folder);
      if (cells.has(from)) notes.sideTables.push({ table: displayPath(table.path), column: from, feature: to, folder });
      for (const cell of cells.get(from) ?? []) {
        const file = await fileAt(pathOfCell(cell, places[index]));
        if (file) files.set(file.path, { ...file, name: cell });
      }
    }
    named.files.push([...files.values()]);
  }
  return named;
}
