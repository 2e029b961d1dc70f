/** Which arrays of an `.npz` are the columns of a table, or of a table for each split. */
import { featureNames } from '../../columns/column-names.js';
import { mayHoldNames, type NpyOutline, readNpyHeader, readNpyOutline } from '../../formats/npy.js';
import { startsLikeZip, ZipParts } from '../../formats/zip-parts.js';
import { readUpTo, writeChunks } from '../../storage/files.js';
import { displayPath } from '../../storage/paths.js';
import { TfshardError } from '../../support/errors.js';
import { groupBy } from '../../support/objects.js';
import { compareText, listOf, show } from '../../support/text.js';
import type { InputFile } from '../files/listing.js';
import type { CutContext } from '../files/reader.js';
import type { ArrayFile } from './arrays.js';
import { USUAL_SPLITS } from '../files/split-words.js';
import { columnNameOf, findSplitWord } from './split-words.js';

export interface NpzOptions {
  /** The arrays to read: their names, or `{ column: array }`. The default is all that have a value for each row. */
  arrays?: readonly string[] | Readonly<Record<string, string>>;
  /** Where the file holds several splits, the one to read. */
  split?: string;
}

export interface NpzSplit {
  /** The word in its arrays' names, in lower case. */
  word: string;
  /** The array for each column. */
  arrays: Record<string, string>;
}

type Outlines = Map<string, NpyOutline>;
type Choice = [column: string, array: string][];

/** The splits of a file with arrays such as `x_train`, `y_train`, `x_test` and `y_test`. It reads only their headers. */
export async function npzSplitsOf({ path }: InputFile): Promise<NpzSplit[] | undefined> {
  if (!startsLikeZip(await readUpTo(path, 0, 4))) return undefined;
  const zip = await ZipParts.open(path, displayPath(path));
  return splitsIn(await readOutlines(zip));
}

/** Unpacks the chosen arrays, so that their rows can be read side by side. */
export async function openNpz(path: string, label: string, context: CutContext<NpzOptions>): Promise<ArrayFile[]> {
  const zip = await ZipParts.open(path, label);
  const choice = await chooseArrays(zip, context);
  if (choice.length === 0) throw new TfshardError(`${label} holds no arrays`);
  const names = featureNames(
    choice.map(([column]) => column),
    context.warn,
  );
  const arrays: ArrayFile[] = [];
  for (const [index, [, key]] of choice.entries()) {
    const copy = context.scratchPath();
    await writeChunks(copy, zip.read(`${key}.npy`));
    arrays.push({ name: names[index], path: copy, header: await readNpyHeader(copy, `${show(key)} in ${label}`) });
  }
  if (arrays.some(({ header }) => header.shape[0] !== arrays[0].header.shape[0])) {
    const lengths = arrays.map(({ header }, index) => `${show(choice[index][1])} has ${header.shape[0]}`);
    const isSplit = !context.options.arrays && splitsIn(await readOutlines(zip));
    throw new TfshardError(`the arrays in ${label} differ in length: ${lengths.join(', ')}`, {
      hint: `Choose those that belong together with --arrays a,b, or in a builder with source.npz(path, { arrays: […] }).${isSplit ? ' With --input, --split chooses the arrays of one split.' : ''}`,
    });
  }
  return arrays;
}

async function chooseArrays(zip: ZipParts, { options, warn }: CutContext<NpzOptions>): Promise<Choice> {
  const { label } = zip;
  if (options.arrays) {
    const [stored, keys] = [arrayNames(zip), Object.values(options.arrays)];
    const missing = keys.find((key) => !stored.includes(key));
    if (missing !== undefined)
      throw new TfshardError(`${label} has no array ${show(missing)}`, { hint: `It holds ${listOf(stored)}.` });
    return Array.isArray(options.arrays) ? keys.map((key) => [key, key]) : Object.entries(options.arrays);
  }
  const outlines = await readOutlines(zip);
  if (['format', 'shape', 'data'].every((name) => outlines.has(name)) && outlines.get('format')!.shape.length === 0) {
    throw new TfshardError(`${label} is a sparse matrix of SciPy's, which cannot be read`, {
      hint: `Save it as LIBSVM with scikit-learn's dump_svmlight_file, or as a dense array.`,
    });
  }
  const splits = options.split === undefined ? undefined : splitsIn(outlines);
  const own = splits?.filter(({ word }) => findSplitWord(word)!.split === options.split) ?? [];
  if (own.length > 1) {
    throw new TfshardError(`${label} has arrays for both ${own[0].word} and ${own[1].word}, which are one split`, {
      hint: 'Choose arrays with --arrays a,b.',
    });
  }
  const kept = own.length > 0 ? splits!.flatMap(({ arrays }) => Object.values(arrays)) : columnsAmong(outlines);
  const isKept = new Set(kept);
  for (const [name, { shape }] of outlines) {
    const what = shape.length === 0 ? 'a single value' : `which has ${shape[0]} values and not one for each row`;
    if (!isKept.has(name)) warn(`${label}: left out ${show(name)}, ${what}; --arrays chooses the arrays`);
  }
  return own.length > 0 ? Object.entries(own[0].arrays) : kept.map((name) => [name, name]);
}

/** Leaves out single values, and lists that clearly describe the table, such as class names or a mean for each feature. */
function columnsAmong(outlines: Outlines): string[] {
  const arrays = [...outlines].filter(([, { shape }]) => shape.length > 0);
  if (arrays.length === 0) return [...outlines.keys()];
  const tables = [...groupBy(arrays, ([, { shape }]) => shape[0])].filter(([rows, columns]) => {
    const widths = new Set(columns.flatMap(([, { shape }]) => shape.slice(1)));
    return arrays.every(([name, outline]) => {
      const [length, ...rest] = outline.shape;
      if (length === rows) return true;
      const isAside = rest.length === 0 && (length * 2 <= rows || widths.has(length)) && !findSplitWord(name);
      return isAside && (columns.length > 1 || mayHoldNames(outline));
    });
  });
  return (tables.length === 1 ? tables[0][1] : arrays).map(([name]) => name);
}

function splitsIn(outlines: Outlines): NpzSplit[] | undefined {
  const lengthOf = (name: string): number => outlines.get(name)!.shape[0];
  const arrays = [...outlines.keys()].filter((name) => outlines.get(name)!.shape.length > 0);
  const byWord = groupBy(arrays, (name) => findSplitWord(name)?.word.toLowerCase());
  const others = byWord.get(undefined) ?? [];
  byWord.delete(undefined);
  const groups = [...byWord.values()];
  const longest = groups.flat().reduce((most, name) => Math.max(most, lengthOf(name)), 0);
  // Arrays such as train_loss and val_loss, or train_mask and test_mask beside x and y, are columns of one table.
  const isOneTable =
    others.some((name) => outlines.get(name)!.shape.length > 1 || lengthOf(name) === longest) ||
    groups.every((names) => names.length === 1 && lengthOf(names[0]) === longest);
  if (groups.length < 2 || isOneTable) return undefined;
  const rankOf = (word: string | undefined): number => USUAL_SPLITS.indexOf(findSplitWord(word!)!.split);
  return [...byWord]
    .sort(([a], [b]) => rankOf(a) - rankOf(b))
    .map(([word, names]) => {
      const columns = featureNames(names.map(columnNameOf));
      const pairs = names.map((name, index) => [columns[index], name] as const).sort(([a], [b]) => compareText(a, b));
      return { word: word!, arrays: Object.fromEntries(pairs) };
    });
}

function arrayNames(zip: ZipParts): string[] {
  return zip.names
    .filter((name) => name.endsWith('.npy'))
    .map((name) => name.slice(0, -4))
    .sort(compareText);
}

async function readOutlines(zip: ZipParts): Promise<Outlines> {
  const outlines: Outlines = new Map();
  for (const name of arrayNames(zip)) {
    const readStart = (length: number): Promise<Buffer> => zip.readStart(`${name}.npy`, length);
    outlines.set(name, await readNpyOutline(readStart, `${show(name)} in ${zip.label}`));
  }
  return outlines;
}
