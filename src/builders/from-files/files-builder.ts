/** The builder that stands behind `tfshard build PATH...`. */
import { type FileColumn, type NamedFiles, withFileColumns } from '../../sources/file-columns.js';
import type { Listing } from '../../sources/files/listing.js';
import { projectionStep } from '../../sources/projection.js';
import { INPUT_KINDS, type InputFormat } from '../../sources/registry.js';
import { Source } from '../../sources/source.js';
import { withParsedCells } from '../../sources/text/parsed-cells.js';
import { type Row, setField, withoutUndefined } from '../../support/objects.js';
import type { Builder } from '../define.js';
import type { FileOptions } from './file-options.js';

export interface FilesSpec {
  name: string;
  format: InputFormat;
  splits: string[];
  options: FileOptions;
  fileColumns?: FileColumn[];
  /** One file holds several splits. */
  hasInnerSplits?: boolean;
  /** The split that `splitSizes` divides. */
  dealtSplit?: string;
}

export interface SplitInput extends Listing {
  named?: NamedFiles;
}

export const MEDIA_TYPES: readonly string[] = ['image', 'audio', 'file'];

/** The options as an input takes them, which knows no types for files. */
export function readingOptionsOf(options: FileOptions, fileColumns: readonly FileColumn[] = []): FileOptions {
  const isForFiles = ([name, type]: [string, string]): boolean =>
    MEDIA_TYPES.includes(type) || fileColumns.some(({ to }) => to === name);
  const types = options.types && Object.fromEntries(Object.entries(options.types).filter((pair) => !isForFiles(pair)));
  return withoutUndefined({ ...options, types });
}

/** Only the planner has the inputs. A worker needs none, since its parts name their files. */
export function filesBuilder(spec: FilesSpec, inputs: readonly SplitInput[] = []): Builder {
  const { name, splits, options } = spec;
  return {
    name,
    version: options.datasetVersion ?? '1.0.0',
    disableShuffling: options.disableShuffling,
    splits: () =>
      splits.map((split, index) => {
        const source = sourceOf(spec, split, inputs[index] ?? { files: [], skipped: [] });
        return source.isPartitioned ? source : { [split]: source };
      }),
  };
}

function sourceOf(spec: FilesSpec, split: string, input: SplitInput): Source {
  const { format, fileColumns } = spec;
  const options = readingOptionsOf(spec.options, fileColumns);
  const { types = {}, splitSizes, stratify, groupBy, seed, select, drop } = options;
  const table = INPUT_KINDS[format].origin(input, options, spec.hasInnerSplits ? split : undefined);
  const joined = fileColumns ? withFileColumns(table, fileColumns, input.named, options) : table;
  let source = new Source(withParsedCells(joined, options));

  const wantedAsText = format === 'csv' ? [] : Object.keys(types).filter((column) => types[column] === 'text');
  if (wantedAsText.length > 0) source = source.map((row) => spellNumbers(row as Row, wantedAsText));
  if (split === spec.dealtSplit) source = source.split(splitSizes!, { stratify, groupBy, seed });
  if (!select && !drop) return source;
  const [selected, dropped] = [select && new Set(select), new Set(drop)];
  const projection = projectionStep((column) => selected?.has(column) !== false && !dropped.has(column));
  return new Source(source.origin, [...source.steps, projection], source.splitNames);
}

function spellNumbers(row: Row, columns: readonly string[]): Row {
  for (const column of columns) {
    const value = row[column];
    if (['number', 'bigint', 'boolean'].includes(typeof value)) setField(row, column, String(value));
  }
  return row;
}
