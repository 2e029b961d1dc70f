/** Tables beside images or sounds whose rows name them, such as `metadata.jsonl` or a `train.csv` of ids and labels. */
import { type FileColumn, type FilePlace, type NamedFiles, pathOfCell } from '../../../../sources/file-columns.js';
import { extensionOf, type InputFile } from '../../../../sources/files/listing.js';
import type { InputFormat } from '../../../../sources/registry.js';
import { absolutePath, displayPath, parentPath } from '../../../../storage/paths.js';
import { TfshardError, UsageError } from '../../../../support/errors.js';
import { groupBy } from '../../../../support/objects.js';
import { listOf, show } from '../../../../support/text.js';
import type { FileColumns, FilesBySplit, Notes } from '../description.js';
import { SPLITS_HINT } from '../splits/folders.js';
import { kindByName } from '../kinds.js';
import { bestPlace, collectNamedFiles, type PlacedTable } from './named-files.js';
import { baseNameOf, stemOf } from '../names.js';
import type { Search } from '../search.js';

export interface SideTables {
  kind: InputFormat;
  columns: FileColumn[];
  tables: PlacedTable[];
}

export interface Media {
  type: 'image' | 'audio';
  files: readonly InputFile[];
  /** Whether their folders give them classes, in which case only a table named `metadata` is joined. */
  haveClasses: boolean;
}

const TABLE_KINDS: readonly InputFormat[] = ['csv', 'json', 'parquet', 'xlsx', 'arrow'];
const MAX_OTHER_TABLES = 12;
/** As Hugging Face names them: `file_name` gives `image`, and `mask_file_name` gives `mask`. */
const FILE_NAME_COLUMN = /^(?:(.+)_)?file_name(s?)$/;

/** A `.txt` file among images may be a table too, as Flickr's captions are. */
const tableKindOf = ({ path }: InputFile): InputFormat => (kindByName(path) === 'texts' ? 'csv' : kindByName(path)!);

export const isTable = ({ path }: InputFile): boolean => TABLE_KINDS.includes(kindByName(path)!);

export const isMetadata = (file: InputFile): boolean => stemOf(file.name).toLowerCase() === 'metadata' && isTable(file);

export async function findSideTables(
  others: readonly InputFile[],
  media: Media,
  { options, read }: Search,
): Promise<SideTables | undefined> {
  const metadata = others.filter(isMetadata);
  // A competition's sample submission names the test files too, with labels that are made up.
  const rest = others.filter(
    (file) => TABLE_KINDS.includes(tableKindOf(file)) && !/submission/i.test(baseNameOf(file.name)),
  );
  const candidates = metadata.length > 0 || media.haveClasses || rest.length > MAX_OTHER_TABLES ? metadata : rest;
  if (candidates.length === 0) return undefined;

  const byName = groupBy(media.files, ({ name }) => baseNameOf(name));
  const byStem = groupBy(media.files, ({ name }) => stemOf(name));
  const placesOf = (cell: string): FilePlace[] => {
    const tail = cell.replaceAll('\\', '/').replace(/^(\.{0,2}\/)+/, '');
    const whole = byName.get(baseNameOf(tail));
    return (whole ?? byStem.get(baseNameOf(tail)) ?? []).slice(0, 1000).flatMap(({ path }) => {
      const suffix = whole ? '' : path.slice(-extensionOf(path).length);
      const isEnd = path.replaceAll('\\', '/').endsWith(`/${tail}${suffix}`);
      return isEnd ? { folder: path.slice(0, -(tail + suffix).length - 1), suffix } : [];
    });
  };

  const found: (PlacedTable & { columns: FileColumn[] })[] = [];
  for (const table of candidates) {
    const wants = (name: string, cell: string): boolean => FILE_NAME_COLUMN.test(name) || placesOf(cell).length > 0;
    const cells = await read(table, tableKindOf(table), { textColumns: [], wants }).catch((error: unknown) => {
      // A file that only might be a side table need not be a table at all.
      if (error instanceof TfshardError && !/^metadata\.(csv|jsonl|parquet)$/.test(baseNameOf(table.name)))
        return undefined;
      throw error;
    });
    if (!cells) continue;
    const home = {
      folder: options.mediaDir === undefined ? parentPath(table.path) : absolutePath(options.mediaDir),
      suffix: '',
    };
    const declared = cells.names.filter((name) => isMetadata(table) && FILE_NAME_COLUMN.test(name));
    // Of the columns whose cells are the names of files, the ids are the one with the most distinct cells.
    const [likeliest] = [...cells.cells].filter(([, own]) => own.size > 0).sort(([, a], [, b]) => b.size - a.size);
    const columns = (declared.length > 0 ? declared : likeliest ? [likeliest[0]] : []).map((from): FileColumn => {
      const [, own, many = ''] = FILE_NAME_COLUMN.exec(from) ?? [];
      const to = own ?? media.type + many;
      return { from, to: cells.names.includes(to) && to !== from ? `${to}_file` : to, type: media.type };
    });
    const places: FilePlace[] = [];
    for (const { from } of columns) {
      const seen = [...(cells.cells.get(from) ?? [])].slice(0, 5).flatMap(placesOf);
      const elsewhere = [...new Map(seen.map((place) => [JSON.stringify(place), place])).values()];
      const near = elsewhere.filter(({ folder }) => folder === home.folder);
      places.push(
        (await bestPlace(cells, from, [[home], near, ...(options.mediaDir === undefined ? [elsewhere] : [])])) ?? home,
      );
    }
    if (declared.length > 0 || (likeliest && namesMost(likeliest[1], places[0], media, cells.rows)))
      found.push({ ...cells, places, columns });
  }
  if (found.length === 0) return undefined;
  const outline = ({ table, columns }: (typeof found)[number]): string => JSON.stringify([tableKindOf(table), columns]);
  const odd = found.find((table) => outline(table) !== outline(found[0]));
  if (odd)
    throw new UsageError(`${listOf([found[0].table.name, odd.table.name])} both name the files, but are not alike`, {
      hint: 'Leave one out with --exclude.',
    });
  const bare = found.find(({ columns }) => placesOf(columns[0].from).length > 0);
  if (bare)
    throw new UsageError(`${displayPath(bare.table.path)} names the files, and its first row names one too`, {
      hint: 'If it has no header, name its columns with --columns. To leave it out, give --exclude.',
    });
  return { kind: tableKindOf(found[0].table), columns: found[0].columns, tables: found };
}

function namesMost(cells: ReadonlySet<string>, place: FilePlace, { files }: Media, rows: number): boolean {
  const paths = new Set(files.map(({ path }) => path));
  const hits = [...cells].filter((cell) => paths.has(pathOfCell(cell, place))).length;
  // A column of class numbers also names 0.png and 1.png, but few of the files, each many times.
  return hits >= 0.75 * cells.size && (cells.size * 2 > rows || hits * 2 > files.length);
}

/**
 * `tableSplits` is what the tables' own names say. Where they say nothing and the files lie in splits, each split
 * reads the tables and keeps the rows of its own files.
 */
export async function joinSideTables(
  { columns, tables }: SideTables,
  tableSplits: FilesBySplit,
  mediaSplits: FilesBySplit,
  notes: Notes,
): Promise<FileColumns & { splits: FilesBySplit }> {
  const named = new Map<string, NamedFiles>();
  for (const [split, files] of tableSplits) {
    const own = tables.filter(({ table }) => files.some(({ path }) => path === table.path));
    named.set(split, await collectNamedFiles(own, columns, notes));
  }
  const used = new Set([...named.values()].flatMap(({ files }) => files.flat().map(({ path }) => path)));
  const splitsUsed = [...mediaSplits].flatMap(([split, files]) => {
    const own = notes.keep(files, ({ path }) => used.has(path), 'named by no row');
    return own.length > 0 ? [[split, own] as const] : [];
  });
  const { from, to } = columns[0];
  const [names, isPlain] = [
    tables.map(({ table }) => displayPath(table.path)),
    tables.every(({ table }) => isMetadata(table)),
  ];
  notes.guess(`the rows are those of ${listOf(names)}, where ${show(from)} names each ${show(to)}`, '--input_format', {
    isPlain,
  });
  if (tableSplits.size > 1 || mediaSplits.size === 1 || splitsUsed.length === 0)
    return { columns, named, splits: tableSplits };

  const [[, all], [, tableFiles]] = [[...named][0], [...tableSplits][0]];
  const foldersOf = (files: readonly InputFile[]): string[] => [...new Set(files.map(({ path }) => parentPath(path)))];
  const folders = splitsUsed.map(([, files]) => foldersOf(files));
  if (new Set(folders.flat()).size < folders.flat().length)
    throw new UsageError(`${listOf(names)} cannot be shared among splits whose files lie in one folder`, {
      hint: SPLITS_HINT,
    });
  const shared = splitsUsed.map(([split], index): [string, NamedFiles] => {
    const [own, isInside] = [new Set(folders[index]), index > 0];
    const files = all.files.map((column, at) =>
      at > 0 ? column : column.filter(({ path }) => own.has(parentPath(path))),
    );
    // Rows whose files are missing fall to the first split, which reports them.
    return [split, { ...all, files, only: { folders: isInside ? folders[index] : folders.slice(1).flat(), isInside } }];
  });
  return { columns, named: new Map(shared), splits: new Map(shared.map(([split]) => [split, tableFiles])) };
}
