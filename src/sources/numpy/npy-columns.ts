/** Decides from their names whether `.npy` files are shards of one array, or the columns of one table. */
import { posix } from 'node:path';
import { featureNames } from '../../columns/column-names.js';
import { displayPath } from '../../storage/paths.js';
import { TfshardError } from '../../support/errors.js';
import { groupBy } from '../../support/objects.js';
import { compareText, formatCount, listOf, show } from '../../support/text.js';
import type { CutFile } from '../files/reader.js';
import { cutArrays, type NumpyPart } from './arrays.js';
import { columnNameOf, findSplitWord, withoutRange } from './split-words.js';

type Cut = CutFile<NumpyPart>;

interface Member {
  cut: Cut;
  column: string;
  /** The same for files that hold the same rows. */
  table: string;
}

/** More files than this, with names that differ, are more likely a file for each thing than for each column. */
const MAX_GUESSED_COLUMNS = 100;
const MAX_SHOWN_FILES = 12;
const STACKING_HINT = 'To stack the files as rows of one column, give --npy_layout rows.';

/** Where the files are columns, gives all the parts of each table to its first file. */
export function joinColumns(cuts: Cut[], layout: 'auto' | 'columns', totalBytes: number): void {
  const isGuess = layout === 'auto';
  const asShards = cuts.map((cut) => memberOf(cut, true));
  if (isGuess && asShards.every(({ column }) => column === asShards[0].column)) return;
  const tables = tablesOf(asShards) ?? tablesOf(cuts.map((cut) => memberOf(cut, false)));
  if (!tables || (isGuess && tables[0].length > MAX_GUESSED_COLUMNS)) {
    const names = listOf(cuts.map(({ file }) => file.name));
    if (!isGuess)
      throw new TfshardError(`the names of ${names} do not give each folder the same columns`, { hint: STACKING_HINT });
    cuts[0].warnings.push(`stacked ${names} as rows of one column; --npy_layout columns makes a column of each`);
    return;
  }
  const [{ cut: first }] = tables[0];
  const names = featureNames(tables[0].map(({ column }) => column));
  if (isGuess)
    first.warnings.push(`took the .npy files for the columns ${listOf(names)}; --npy_layout rows stacks them`);
  for (const table of tables) {
    checkLengths(table.map(({ cut }) => cut));
    const arrays = table.flatMap(({ cut }, index) =>
      cut.parts
        .splice(0)
        .slice(0, 1)
        .map(({ spec }) => ({ ...spec.arrays[0], name: names[index] })),
    );
    if (arrays.length > 0) table[0].cut.parts = cutArrays(arrays, totalBytes);
  }
}

/** With `isShard`, the numbers in a name say which rows the file has, and are no part of its column's name. */
function memberOf(cut: Cut, isShard: boolean): Member {
  const { name } = cut.file;
  const stem = posix.basename(name).replace(/\.npy(\.\w+)?$/i, '');
  const numbers = isShard ? [...stem.matchAll(/\d+(?:-of-\d+)?/g)] : [];
  const bare = numbers.reduceRight(
    (rest, { 0: digits, index }) => withoutRange(rest, index, index + digits.length),
    stem,
  );
  const table = [posix.dirname(name), findSplitWord(bare)?.word.toLowerCase(), numbers.map(([digits]) => digits)];
  return { cut, column: columnNameOf(bare), table: JSON.stringify(table) };
}

/** Undefined unless every table has the same columns, each once, and there are several where there are several files. */
function tablesOf(members: readonly Member[]): Member[][] | undefined {
  const columns = new Set(members.map(({ column }) => column));
  const tables = [...groupBy(members, ({ table }) => table).values()];
  const isWhole = (table: Member[]): boolean =>
    table.length === columns.size && new Set(table.map(({ column }) => column)).size === columns.size;
  if (!tables.every(isWhole) || (columns.size === 1 && members.length > 1)) return undefined;
  return tables.map((table) => table.sort((a, b) => compareText(a.column, b.column)));
}

function checkLengths(cuts: readonly Cut[]): void {
  const lengths = cuts.map(({ parts }) => parts.at(-1)?.spec.end ?? 0);
  if (lengths.every((length) => length === lengths[0])) return;
  const described = cuts
    .map(({ file }, index) => `${show(file.name)} has ${formatCount(lengths[index])}`)
    .filter((_, index) => index < MAX_SHOWN_FILES || index === lengths.findIndex((length) => length !== lengths[0]));
  throw new TfshardError(
    `the arrays beside ${displayPath(cuts[0].file.path)} differ in length: ${described.join(', ')}`,
    {
      hint: `Name only the files that are columns of one table. ${STACKING_HINT}`,
    },
  );
}
