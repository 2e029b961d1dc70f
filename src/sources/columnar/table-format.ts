// What Parquet and Arrow each do, so that the rest of reading a table of typed columns is the same for both.

import type { Batch } from '../../columns/column.js';
import { UsageError } from '../../support/errors.js';
import { withoutUndefined } from '../../support/objects.js';
import { reportUnknownOptions } from '../../support/options.js';
import { isPlainObject, show } from '../../support/text.js';
import type { InputFile } from '../files/listing.js';
import type { CutContext } from '../files/reader.js';
import type { ReadingOptions } from '../input-kind.js';
import type { Part } from '../origin.js';
import type { FoundStruct } from './found-types.js';
import type { RangeIndex } from './pandas.js';

export interface ColumnOptions {
  /** The only top-level columns to read, in this order. */
  select?: readonly string[];
  /** Top-level columns that are not read. */
  drop?: readonly string[];
  /** Whether images, sounds, the shapes of tensors and a pandas index are taken from a file's metadata. */
  metadata?: boolean;
}

export type ColumnChoice = Pick<ColumnOptions, 'select' | 'drop'>;

export interface TableOptions extends ReadingOptions, ColumnOptions {
  /** What a later step will do. Until then all columns are features, but some that it leaves out need not be read. */
  laterChoice?: ColumnChoice;
}

export interface TablePart {
  path: string;
  label: string;
  /** Where the user's file lies, which `path` may be a copy of. */
  folder: string;
  /** The number in the file of the part's first row. */
  firstRow: number;
  rows: number;
}

/** What a file's schema and metadata say. It is shared between parts, and must not be changed. */
export interface TableDescription {
  columns: FoundStruct;
  index?: RangeIndex;
  /** Each with the column that it is about, or with an empty name. */
  warnings: [column: string, message: string][];
  /** Why a column cannot be read. */
  obstacles?: Map<string, string>;
}

export interface OpenPart {
  description: TableDescription;
  /** Sets `hasNulls` in these columns' types, or returns the columns whose values must be looked at for that. */
  markNulls(columns: FoundStruct): Promise<ReadonlySet<string>>;
  /** Text is not checked for being UTF-8. */
  batches(names: readonly string[]): AsyncGenerator<Batch>;
}

export interface TableFormat<Spec extends TablePart> {
  accepts: (path: string) => boolean;
  cut: (file: InputFile, context: CutContext) => Promise<Part<Spec>[]>;
  open(spec: Spec): Promise<OpenPart>;
  /** Whether a builder that declares its features gets the columns as they are stored, unless it asks for `metadata`. */
  isPlainForBuilders: boolean;
}

/** `tfshard build` chooses columns itself, after it has used them to find files and to make splits. */
export function commandOptionsOf({ select, drop, ...others }: TableOptions): TableOptions {
  return (select ?? drop) ? { ...others, laterChoice: withoutUndefined({ select, drop }) } : others;
}

/** Anything but an object is no options, as in `paths.map(source.parquet)`. */
export function columnOptionsOf(kind: string, given: ColumnOptions | undefined): ColumnOptions {
  reportUnknownOptions(`source.${kind}`, given, { select: 'values', drop: 'values', metadata: 'values' });
  const { select, drop, metadata } = (isPlainObject(given) ? given : {}) as ColumnOptions;
  for (const [option, names] of Object.entries({ select, drop })) {
    if (names !== undefined && !(Array.isArray(names) && names.every((name) => typeof name === 'string')))
      throw new UsageError(`source.${kind}: ${option} is a list of names, not ${show(names)}`);
  }
  return withoutUndefined({ select, drop, metadata });
}
