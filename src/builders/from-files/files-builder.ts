/** The builder that stands behind `tfshard build PATH...`. */
import type { Dtype } from '../../columns/dtypes.js';
import { csvOrigin, type CsvOptions } from '../../sources/csv/reader.js';
import { imageFolderOrigin, textFolderOrigin } from '../../sources/folders/folders.js';
import { jsonOrigin } from '../../sources/json/reader.js';
import { linesOrigin } from '../../sources/lines/reader.js';
import type { Listing } from '../../sources/files/listing.js';
import { numpyOrigin } from '../../sources/numpy/reader.js';
import type { Origin } from '../../sources/origin.js';
import { parquetOrigin } from '../../sources/parquet/reader.js';
import { Source } from '../../sources/source.js';
import { tfrecordOrigin } from '../../sources/tfrecord/reader.js';
import { setField, withoutUndefined, type Row } from '../../support/objects.js';
import { optionsWith, type Effects } from '../../support/options.js';
import type { Builder } from '../define.js';

/** How data files are read when there is no builder module. */
export interface FileOptions extends Omit<CsvOptions, 'types' | 'inferOthers'> {
  /** The dataset's name. The default comes from the file or folder. */
  name?: string;
  /** The default is 1.0.0. */
  datasetVersion?: string;
  /** What the files hold, where their names do not tell. */
  inputFormat?: InputFormat;
  /** Types for some columns; the rest are inferred. */
  types?: Readonly<Record<string, Dtype>>;
  /** The column to predict. If it is text, it becomes a class label. */
  label?: string;
  imageSize?: readonly [height: number, width: number];
  imageChannels?: number;
  /** `uint16` keeps the depth of 16-bit PNGs. */
  imageDtype?: 'uint8' | 'uint16';
  /** `indexes` keeps the numbers in palette PNGs, as masks need, in place of their colours. */
  imagePalette?: 'colors' | 'indexes';
  disableShuffling?: boolean;
}

export const CSV_ONLY_OPTIONS = [
  'delimiter',
  'columns',
  'header',
  'skipRows',
  'quote',
  'escape',
  'nullValues',
  'decimal',
] as const;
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
};

export function fileOptionsOf(options: FileOptions): FileOptions {
  return optionsWith(options, FILE_EFFECTS, 'values', 'place');
}

export type InputFormat = 'csv' | 'json' | 'parquet' | 'lines' | 'npy' | 'npz' | 'tfrecord' | 'images' | 'texts';

export const ORIGINS: Record<InputFormat, (files: Listing, options: FileOptions) => Origin> = {
  csv: (files, options) =>
    csvOrigin(files, {
      ...Object.fromEntries(CSV_ONLY_OPTIONS.map((name) => [name, options[name]])),
      encoding: options.encoding,
      types: options.types,
      inferOthers: true,
    }),
  json: (files, { encoding }) => jsonOrigin(files, { encoding }),
  parquet: parquetOrigin,
  lines: (files, { encoding }) => linesOrigin(files, { encoding }),
  npy: (files) => numpyOrigin('npy', files, {}),
  npz: (files) => numpyOrigin('npz', files, {}),
  tfrecord: tfrecordOrigin,
  images: (files, { imageSize: size, imageChannels: channels, imageDtype: dtype, imagePalette: palette }) =>
    imageFolderOrigin(files, { filenames: true, size, channels, dtype, palette }),
  texts: (files, { encoding }) => textFolderOrigin(files, { filenames: true, encoding }),
};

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
      ORIGINS[format](listings[index] ?? { files: [], skipped: [] }, withoutUndefined(options)),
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
