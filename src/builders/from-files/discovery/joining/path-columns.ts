/** The columns that `--types` declares to hold paths. */
import type { FileColumn, NamedFiles } from '../../../../sources/file-columns.js';
import { displayPath, parentPath } from '../../../../storage/paths.js';
import { UsageError } from '../../../../support/errors.js';
import { listOf, show } from '../../../../support/text.js';
import type { FileColumns, Layout, Notes } from '../description.js';
import { bestPlace, collectNamedFiles, type PlacedTable, usualPlaces } from './named-files.js';
import type { Search } from '../search.js';
import type { TableCells } from './table-cells.js';

const FILE_TYPES: Record<string, FileColumn['type']> = { image: 'image', audio: 'audio', file: 'file', bytes: 'file' };

/** A column of `bytes` holds paths only if its cells name files. Otherwise the cells themselves are the bytes. */
export async function findPathColumns(
  { kind, splits }: Layout,
  { options, read }: Search,
  notes: Notes,
): Promise<FileColumns | undefined> {
  const types = Object.entries(options.types ?? {}).filter(([, type]) => Object.hasOwn(FILE_TYPES, type));
  if (types.length === 0) return undefined;
  const [names, isSure] = [
    types.map(([name]) => name),
    new Set(types.flatMap(([name, type]) => (type === 'bytes' ? [] : name))),
  ];
  const wants = (name: string, cell: string): boolean =>
    isSure.has(name) || (names.includes(name) && /^[^\0\n]{1,1024}$/.test(cell));
  const tables = new Map<string, TableCells[]>();
  for (const [split, files] of splits) {
    tables.set(split, []);
    for (const file of files) tables.get(split)!.push(await read(file, kind, { textColumns: names, wants }));
  }

  const all = [...tables.values()].flat();
  const placed = new Map<TableCells, PlacedTable>(all.map((cells) => [cells, { ...cells, places: [] }]));
  const columns: FileColumn[] = [];
  for (const [name, type] of types) {
    if (!all.some((table) => table.names.includes(name)))
      throw new UsageError(`a type is given for ${show(name)}, which is not a column`, {
        hint: `The columns are ${listOf(all[0].names)}.`,
      });
    const places = [];
    for (const table of all) {
      const tiers = await usualPlaces(table.table, options);
      places.push({
        found: await bestPlace(table, name, isSure.has(name) ? tiers : tiers.slice(0, 2)),
        usual: tiers[0][0],
      });
    }
    const isFound = places.some(({ found }) => found);
    // A column that holds images already has no cells of text.
    if (!isFound && (type === 'bytes' || !all.some(({ cells }) => cells.has(name)))) continue;
    columns.push({ from: name, to: name, type: FILE_TYPES[type] });
    places.forEach(({ found, usual }, index) => placed.get(all[index])!.places.push(found ?? usual));
    const isBeside = places.every(({ found }, index) => !found || found.folder === parentPath(all[index].table.path));
    if (type === 'bytes') notes.guess(`${show(name)} names files, whose bytes are stored`, `--types ${name}=text`);
    else if (!isBeside && options.mediaDir === undefined)
      notes.guess(
        `the files of ${show(name)} are taken from ${listOf([...new Set(places.flatMap(({ found }) => (found ? displayPath(found.folder) : [])))])}`,
        '--media_dir',
      );
  }
  if (columns.length === 0) return undefined;
  const named = new Map<string, NamedFiles>();
  for (const [split, own] of tables)
    named.set(
      split,
      await collectNamedFiles(
        own.map((cells) => placed.get(cells)!),
        columns,
        notes,
      ),
    );
  return { columns, named };
}
