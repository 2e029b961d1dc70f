/** The builder that stands behind `tfshard build PATH...`. */
import type { Listing } from '../../sources/files/listing.js';
import type { ReadingOptions } from '../../sources/input-kind.js';
import { INPUT_KINDS, type InputFormat } from '../../sources/registry.js';
import { Source } from '../../sources/source.js';
import { type Row, setField, withoutUndefined } from '../../support/objects.js';
import { type Effects, optionsWith } from '../../support/options.js';
import type { Builder } from '../define.js';

/** How a dataset is built when there is no builder module. */
export interface FileOptions extends ReadingOptions {
  /** The dataset's name. The default comes from the file or folder. */
  name?: string;
  /** The default is 1.0.0. */
  datasetVersion?: string;
  /** What the files hold, where their names do not tell. */
  inputFormat?: InputFormat;
  /** The column to predict. If it is text, it becomes a class label. */
  label?: string;
  disableShuffling?: boolean;
}

/** A dataset keeps a digest of these, in this order, so a new one goes at the end. */
export const FILE_EFFECTS: Effects<FileOptions> = {
  delimiter: 'values',
  columns: 'values',
  header: 'values',
  skipRows: 'values',
  quote: 'values',
  escape: 'values',
  nullValues: 'values',
  decimal: 'values',
  encoding: 'values',
  name: 'place',
  datasetVersion: 'place',
  inputFormat: 'values',
  types: 'values',
  label: 'values',
  imageSize: 'values',
  imageChannels: 'values',
  disableShuffling: 'values',
  imageDtype: 'values',
  imagePalette: 'values',
  imageFormat: 'values',
  imageQuality: 'values',
  skipAfterHeader: 'values',
  skipFooter: 'values',
  dropRepeatedHeaders: 'values',
  jsonField: 'values',
  jsonLayout: 'values',
  sheet: 'values',
};

export function fileOptionsOf(options: FileOptions): FileOptions {
  return optionsWith(options, FILE_EFFECTS, 'values', 'place');
}

export interface FilesSpec {
  name: string;
  format: InputFormat;
  splits: string[];
  options: FileOptions;
}

/** Only the planner has the listings. A worker needs none, since its parts name their files. */
export function filesBuilder({ name, format, splits, options }: FilesSpec, listings: readonly Listing[] = []): Builder {
  const wantedAsText =
    format === 'csv' ? [] : Object.keys(options.types ?? {}).filter((column) => options.types?.[column] === 'text');
  const spellNumbers = (row: unknown): unknown => {
    for (const column of wantedAsText) {
      const value = (row as Row)[column];
      if (['number', 'bigint', 'boolean'].includes(typeof value)) setField(row as Row, column, String(value));
    }
    return row;
  };
  const sourceOf = (index: number): Source => {
    const source = new Source(
      INPUT_KINDS[format].origin(listings[index] ?? { files: [], skipped: [] }, withoutUndefined(options)),
    );
    return wantedAsText.length > 0 ? source.map(spellNumbers) : source;
  };
  return {
    name,
    version: options.datasetVersion ?? '1.0.0',
    disableShuffling: options.disableShuffling,
    splits: () => Object.fromEntries(splits.map((split, index) => [split, sourceOf(index)])),
  };
}
