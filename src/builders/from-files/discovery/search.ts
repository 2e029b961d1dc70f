import type { InputFile } from '../../../sources/files/listing.js';
import type { InputFormat } from '../../../sources/registry.js';
import { displayPath } from '../../../storage/paths.js';
import { UsageError } from '../../../support/errors.js';
import { groupBy } from '../../../support/objects.js';
import { listOf, show } from '../../../support/text.js';
import type { FileOptions } from '../file-options.js';
import { withoutStrayTexts, withoutWrappers } from './classes.js';
import type { FilesBySplit, Notes } from './description.js';
import { withoutFixedFolders } from './splits/patterns.js';
import { findSplits } from './splits/find.js';
import type { CellRequest, TableCells } from './joining/table-cells.js';

/** What every step of discovery may ask. */
export interface Search {
  options: FileOptions;
  /** The splits that `--splits` gives. */
  matched?: FilesBySplit;
  /** The dataset's name by its file or folder. */
  ownName: string;
  /** Whether the user named this very file. */
  isNamed: (file: InputFile) => boolean;
  /** Whether a named file of another kind is an error. */
  refusesStrays: boolean;
  /** Every file gives rows to one split. */
  joins: boolean;
  read: (
    table: InputFile,
    kind: InputFormat,
    request: Pick<CellRequest, 'textColumns' | 'wants'>,
  ) => Promise<TableCells>;
}

/** The folders of such files may be their classes. */
export function hasRowPerFile(kind: InputFormat): boolean {
  return ['images', 'texts', 'audio', 'samples'].includes(kind);
}

export function splitsOf(files: readonly InputFile[], kind: InputFormat, search: Search, notes: Notes): FilesBySplit {
  const hasClasses = hasRowPerFile(kind);
  const found = search.matched
    ? matchedSplits(files, kind, search)
    : findSplits(files, { ...search, hasClasses, isLibsvm: kind === 'libsvm' }, notes);
  if (!hasClasses || search.options.keepWrappers) return found;
  const unwrapped = withoutWrappers(found, search.ownName, notes);
  return kind === 'texts' && !search.joins ? withoutStrayTexts(unwrapped, notes) : unwrapped;
}

/** Samples are told apart by their stems, which each split may use afresh. */
export function checkStemsDiffer(files: readonly InputFile[]): void {
  const twins = [...groupBy(files, ({ name }) => name).values()].find((own) => own.length > 1);
  if (twins)
    throw new UsageError(`${listOf(twins.map(({ path }) => displayPath(path)))} belong to different splits`, {
      hint: 'Choose one with --split.',
    });
}

function matchedSplits(
  files: readonly InputFile[],
  kind: InputFormat,
  { matched, options, joins }: Search,
): FilesBySplit {
  const taken = new Set(files);
  const splits = [...matched!].map(([split, all]): [string, InputFile[]] => {
    const own = all.filter((file) => taken.has(file));
    if (own.length === 0) throw new UsageError(`--splits gives split ${show(split)} no ${kind} file`);
    return [split, hasRowPerFile(kind) ? withoutFixedFolders(own, [options.splits![split]].flat()) : own];
  });
  return new Map(joins ? [['train', splits.flatMap(([, own]) => own)]] : splits);
}
