/** From a listing to a plain description: the kind of data, its splits, its side tables, and what is left out. */
import { savedDatasetOf } from '../../../sources/arrow/saved-dataset.js';
import { type InputFile, reportSkipped } from '../../../sources/files/listing.js';
import { npzSplitsOf } from '../../../sources/numpy/npz.js';
import { INPUT_FORMATS, INPUT_KINDS, type InputFormat } from '../../../sources/registry.js';
import { displayPath } from '../../../storage/paths.js';
import { UsageError } from '../../../support/errors.js';
import { sum } from '../../../support/numbers.js';
import { checkChoice, flagName } from '../../../support/options.js';
import { listOf } from '../../../support/text.js';
import { type BuildSettings, ownFoldersOf } from '../../options.js';
import type { FileOptions } from '../file-options.js';
import { type FilesSpec, readingOptionsOf, type SplitInput } from '../files-builder.js';
import { classesOf } from './classes.js';
import { datasetNameOf } from './dataset-name.js';
import { type Discovery, type Layout, Notes } from './description.js';
import { inOrder } from './file-order.js';
import { commonestKind, leaveOutOthers, sortByKind } from './kinds.js';
import { listInputs } from './listing.js';
import { findJoinedMedia } from './joining/media.js';
import { splitWordIn } from './names.js';
import { findPathColumns } from './joining/path-columns.js';
import { matchSplits, withoutExcluded } from './splits/patterns.js';
import { refuseCoco, refuseConll, refuseInputsBesideTargets, refuseParallelTexts } from './refusals.js';
import { hasRowPerFile, type Search, splitsOf } from './search.js';
import { readCells } from './joining/table-cells.js';

export interface Discovered {
  discovery: Discovery;
  spec: FilesSpec;
  /** For each of the spec's splits. */
  inputs: SplitInput[];
}

const SHOWN_FILES = 5;
/** A shell's glob may name files of several kinds, which a person who types a few paths does not mean to. */
const TYPED_PATHS = 10;

export async function discover(
  paths: readonly string[],
  given: FileOptions,
  settings: BuildSettings,
): Promise<Discovered> {
  checkChoice('--input_format', given.inputFormat, INPUT_FORMATS);
  const { inputReading, signal } = settings;
  const options = { ...inputReading?.defaults, ...given };
  const notes = new Notes((message) => settings.onWarning?.(message));
  const listed = await listInputs(paths, options.inputFormat, ownFoldersOf(settings), notes);
  const included = withoutExcluded(listed.files, options.exclude ?? [], notes);
  const matched = options.splits && matchSplits(included, options.splits, notes);
  const files = matched ? [...matched.values()].flat() : included;
  if (files.length === 0) throw new UsageError('--exclude leaves no file');
  const named = new Set([...paths, ...Object.values(options.splits ?? {}).flat()]);
  const search: Search = {
    options,
    matched,
    ownName: datasetNameOf(paths, files[0]),
    isNamed: ({ path, name }) => named.has(path) || named.has(name),
    refusesStrays: paths.length < TYPED_PATHS || inputReading !== undefined,
    joins: inputReading?.joinsSplits === true,
    read: (table, kind, request) =>
      readCells(table, INPUT_KINDS[kind].origin({ files: [table], skipped: [] }, readingOptionsOf(options)), {
        ...request,
        skipsBadRows: settings.onError === 'skip',
        signal,
      }),
  };

  const layout = listed.kind
    ? { kind: listed.kind, splits: splitsOf(files, listed.kind, search, notes) }
    : await findLayout(files, paths, search, notes);
  const { kind, splits, hasInnerSplits } = layout;
  if (options.disableShuffling || options.fileOrder)
    for (const [split, own] of splits) splits.set(split, inOrder(own, options.fileOrder, notes));
  const joined = layout.joined ?? (hasRowPerFile(kind) ? undefined : await findPathColumns(layout, search, notes));
  checkOptionsApply(kind, given, joined?.columns.map(({ type }) => type) ?? []);
  reportSkipped([...notes.leftOut.values()].flat(), notes.warn);
  return {
    discovery: describe(layout, notes),
    spec: {
      name: options.name ?? search.ownName,
      format: kind,
      splits: [...splits.keys()],
      options,
      fileColumns: joined?.columns,
      hasInnerSplits,
      dealtSplit: options.splitSizes && splitToDeal([...splits.keys()], Object.keys(options.splitSizes)),
    },
    inputs: [...splits].map(([split, own]) => ({ files: own, skipped: [], named: joined?.named.get(split) })),
  };
}

async function findLayout(files: InputFile[], paths: readonly string[], search: Search, notes: Notes): Promise<Layout> {
  const { inputFormat, jsonField } = search.options;
  const saved = !search.matched && (inputFormat ?? 'arrow') === 'arrow' && (await savedDatasetOf(files));
  if (saved) {
    const all = saved.flatMap((split) => split.files);
    const used = new Set(all);
    notes.leaveOut(
      'not data of the saved dataset',
      files.filter((file) => !used.has(file) && !file.name.endsWith('.json')),
    );
    const splits = search.joins ? [{ files: all }] : saved;
    return {
      kind: 'arrow',
      splits: new Map(splits.map(({ split = 'train', files: own }: (typeof saved)[number]) => [split, own])),
    };
  }
  if (inputFormat === 'samples') return { kind: inputFormat, splits: splitsOf(files, inputFormat, search, notes) };

  const groups = await sortByKind(files, search);
  if (inputFormat === undefined && jsonField === undefined) await refuseCoco(groups.get('json') ?? []);
  const kind = await commonestKind(groups, paths, search);
  const media = inputFormat === undefined && (await findJoinedMedia(files, groups, kind, search, notes));
  if (media) return media;

  const chosen = groups.get(kind)!;
  leaveOutOthers(files, chosen, search, notes);
  if (inputFormat === undefined) notes.guess(`the files are ${kind}`, '--input_format', { isPlain: true });
  if (kind === 'csv' && (inputFormat ?? search.options.columns ?? search.options.header) === undefined)
    await refuseConll(chosen);
  if (!search.matched && kind !== 'npy' && !hasRowPerFile(kind)) refuseInputsBesideTargets(chosen);
  if (!search.matched && kind === 'lines' && inputFormat === undefined) refuseParallelTexts(chosen);
  const inner = kind === 'npz' && chosen.length === 1 && (await splitsInArrays(chosen[0], search, notes));
  return inner || { kind, splits: splitsOf(chosen, kind, search, notes) };
}

/** Keras ships `x_train`, `y_train`, `x_test` and `y_test` in one file. */
async function splitsInArrays(file: InputFile, search: Search, notes: Notes): Promise<Layout | undefined> {
  const found = search.matched || search.options.arrays ? undefined : await npzSplitsOf(file);
  if (!found) return undefined;
  if (search.joins) return void notes.guess('the arrays of several splits are read side by side', '--split');
  notes.guess(`the arrays make splits by the words ${listOf(found.map(({ word }) => word))}`, '--arrays');
  return {
    kind: 'npz',
    hasInnerSplits: true,
    splits: new Map(found.map(({ word }) => [splitWordIn(word)!.split, [file]])),
  };
}

function checkOptionsApply(kind: InputFormat, options: FileOptions, embedded: readonly string[]): void {
  const own = [kind, ...(embedded.includes('image') ? ['images' as const] : [])].flatMap(
    (one) => INPUT_KINDS[one].options,
  );
  const foreign = Object.values(INPUT_KINDS).flatMap((other) =>
    other.options.filter((option) => !own.includes(option)),
  );
  const idle: (keyof FileOptions)[] = [
    ...foreign,
    ...(hasRowPerFile(kind) ? [] : ['keepWrappers' as const]),
    ...(embedded.length > 0 ? [] : ['mediaDir' as const]),
  ];
  const given = idle.find((option) => options[option] !== undefined);
  if (given) throw new UsageError(`${flagName(given)} does not apply to ${kind} input`);
}

/** The only split, or else `train`. The others stay as they are. */
function splitToDeal(found: readonly string[], wanted: readonly string[]): string {
  const dealt = found.length === 1 ? found[0] : 'train';
  const clash = found.find((split) => split !== dealt && wanted.includes(split));
  if (clash === undefined && found.includes(dealt)) return dealt;
  throw new UsageError(`--split_sizes divides "train" into other splits, but the input has ${listOf(found)} already`, {
    hint: `Name only "train" and new splits. To pool all the files first, give --splits 'train=**'.`,
  });
}

function describe({ kind, splits }: Layout, { sideTables, leftOut, guesses }: Notes): Discovery {
  const firstOf = (paths: readonly string[]): string[] => paths.slice(0, SHOWN_FILES).map(displayPath);
  return {
    kind,
    splits: [...splits].map(([name, files]) => ({
      name,
      files: files.length,
      bytes: sum(files.map(({ size }) => size)),
      firstFiles: firstOf(files.slice(0, SHOWN_FILES).map(({ path }) => path)),
    })),
    classes: hasRowPerFile(kind) && kind !== 'samples' ? classesOf(splits) : undefined,
    sideTables,
    leftOut: [...leftOut].map(([reason, paths]) => ({ reason, files: paths.length, firstFiles: firstOf(paths) })),
    guesses,
  };
}
