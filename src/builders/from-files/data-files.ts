/** Decides what a set of paths holds: the format, the splits and the dataset's name. */
import { basename, dirname } from 'node:path';
import { readUnpackedHead } from '../../formats/archives.js';
import { type InputFile, listFiles, type Listing, reportSkipped } from '../../sources/files/listing.js';
import { INPUT_FORMATS, INPUT_KINDS, type InputFormat } from '../../sources/registry.js';
import { displayPath } from '../../storage/paths.js';
import { TfshardError, UsageError } from '../../support/errors.js';
import { sum } from '../../support/numbers.js';
import { groupBy } from '../../support/objects.js';
import { checkChoice, flagName } from '../../support/options.js';
import { listOf } from '../../support/text.js';
import { type BuildSettings, ownFoldersOf } from '../options.js';
import type { FileOptions, FilesSpec } from './files-builder.js';

const SPLIT_NAMES = ['train', 'validation', 'test'];
export async function describeDataFiles(
  paths: readonly string[],
  options: FileOptions,
  settings: BuildSettings,
): Promise<{ spec: FilesSpec; listings: Listing[] }> {
  checkChoice('--input_format', options.inputFormat, INPUT_FORMATS);
  const { inputReading } = settings;
  const warn = (message: string): void => settings.onWarning?.(message);
  const { files, skipped } = await listFiles(paths, { ownFolders: ownFoldersOf(settings) });
  const named = new Set(paths);
  const formats = new Map<InputFile, InputFormat | undefined>();
  for (const file of files) formats.set(file, await formatOf(file, named.has(file.path), options));
  const [format, chosen] = commonest(
    groupBy(files, (file) => formats.get(file)),
    options.inputFormat,
    paths,
  );
  const stray = files.find((file) => named.has(file.path) && formats.get(file) !== format);
  if (stray && (paths.length < 10 || inputReading)) {
    throw new UsageError(`${displayPath(stray.path)} is not of the same kind as ${displayPath(chosen[0].path)}`, {
      hint: 'Build them one at a time, or give --input_format.',
    });
  }
  checkOptionsApply(format, options);

  const bySplit = groupBy(chosen, (file) => splitOf(file, format));
  const joinsSplits = inputReading?.joinsSplits === true && bySplit.size > 1;
  const unassigned = bySplit.size > 1 && !joinsSplits ? (bySplit.get(undefined) ?? []) : [];
  if (
    unassigned.length > 0 &&
    (unassigned.some(({ path }) => named.has(path)) || unassigned.length * 2 > chosen.length)
  ) {
    throw new UsageError(`some inputs are named as splits, but ${listOf(unassigned.map(({ name }) => name))} not`, {
      hint: `Name every file or folder as one of ${SPLIT_NAMES.join(', ')}, or none of them.`,
    });
  }
  reportSkipped(
    [...skipped, ...[...files.filter((file) => formats.get(file) !== format), ...unassigned].map(({ path }) => path)],
    warn,
  );
  const namedSplits = bySplit.size === 1 ? [...bySplit.keys()] : SPLIT_NAMES.filter((split) => bySplit.has(split));
  const splits = joinsSplits ? [undefined] : namedSplits;
  const listings = (joinsSplits ? [chosen] : splits.map((split) => bySplit.get(split)!)).map((group) => ({
    files: group.map((file) => withinSplit(file, splitOf(file, format))),
    skipped: [],
  }));
  return {
    spec: {
      name: options.name ?? nameFrom(paths, chosen),
      format,
      splits: splits.map((split) => split ?? 'train'),
      options: { ...inputReading?.defaults, ...options },
    },
    listings,
  };
}

async function formatOf(
  { path, name }: InputFile,
  isNamed: boolean,
  options: FileOptions,
): Promise<InputFormat | undefined> {
  const { inputFormat } = options;

  const isShard = basename(name).startsWith('part-');
  const byName = INPUT_FORMATS.find((format) => INPUT_KINDS[format].hasName(path));
  if (inputFormat)
    return isNamed || byName === undefined || (byName === 'texts' && inputFormat !== 'images') ? inputFormat : byName;
  const textual = options.delimiter !== undefined || options.columns !== undefined ? 'csv' : 'lines';
  if (byName === 'texts')
    return isNamed || isShard || textual === 'csv' || (SPLIT_NAMES.includes(stemOf(name)) && !name.includes('/'))
      ? textual
      : 'texts';
  if (byName !== undefined || !(isNamed || isShard)) return byName;
  const head = await readUnpackedHead(path);
  const byStart = INPUT_FORMATS.find((format) => INPUT_KINDS[format].hasStart?.(head));
  // A table's first cell may begin as JSON does.
  if (textual === 'csv' && (byStart ?? 'json') === 'json') return textual;
  return byStart ?? (isShard && !head.includes(0) ? 'lines' : undefined);
}

function commonest(
  groups: Map<InputFormat | undefined, InputFile[]>,
  wanted: InputFormat | undefined,
  paths: readonly string[],
): [InputFormat, InputFile[]] {
  const bytes = (files: InputFile[]): number => sum(files.map(({ size }) => size));
  const known = [...groups].filter(([format]) => format !== undefined && format === (wanted ?? format));
  const [best] = known.sort(([, a], [, b]) => b.length - a.length || bytes(b) - bytes(a));
  if (best) return best as [InputFormat, InputFile[]];
  throw new TfshardError(`found no builder module, and no data of a known kind, in ${listOf(paths.map(displayPath))}`, {
    hint: `Save spreadsheets as CSV, unpack archives, or say what it is with --input_format ${INPUT_FORMATS.join('|')}.`,
  });
}

function checkOptionsApply(format: InputFormat, options: FileOptions): void {
  const own = INPUT_KINDS[format].options;
  const foreign = Object.values(INPUT_KINDS).flatMap((kind) => kind.options.filter((option) => !own.includes(option)));
  const given = foreign.find((option) => options[option] !== undefined);
  if (given) throw new UsageError(`${flagName(given)} does not apply to ${format} input`);
}

function stemOf(name: string): string {
  return basename(name)
    .replace(/\.gz$/i, '')
    .replace(/(?<=.)\.[^.]*$/, '');
}

/** The outermost folder decides, or else the file's name, unless that is one image or text among many. */
function splitOf({ name }: InputFile, format: InputFormat): string | undefined {
  const candidate = name.includes('/')
    ? name.split('/')[0]
    : format === 'images' || format === 'texts'
      ? ''
      : stemOf(name);
  return SPLIT_NAMES.find((split) => split === candidate);
}

function withinSplit(file: InputFile, split: string | undefined): InputFile {
  return split !== undefined && file.name.includes('/') ? { ...file, name: file.name.slice(split.length + 1) } : file;
}

function nameFrom(paths: readonly string[], files: readonly InputFile[]): string {
  const [{ path, name }] = files;
  const root = path.slice(0, -name.length - 1);
  const own = paths.length === 1 && paths[0] === path ? stemOf(name) : stemOf(root);
  const telling =
    [own, basename(root), basename(dirname(root))].find((candidate) => !SPLIT_NAMES.includes(candidate)) ?? '';
  const words = telling
    .normalize('NFKD')
    .replace(/\p{M}/gu, '')
    .toLowerCase()
    .replace(/[^a-z\d]+/g, '_')
    .replace(/^_|_$/g, '');
  return /^[a-z]/.test(words) ? words : words === '' ? 'dataset' : `dataset_${words}`;
}
