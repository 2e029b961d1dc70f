import type { Dtype } from '../columns/dtypes.js';
import type { CsvOptions } from './csv/options.js';
import { extensionOf, type Listing } from './files/listing.js';
import type { Origin } from './origin.js';

/** How data files are read when there is no builder module. */
export interface ReadingOptions extends Omit<CsvOptions, 'types' | 'inferOthers'> {
  /** Types for some columns; the rest are inferred. */
  types?: Readonly<Record<string, Dtype>>;
  /** Where a JSON file keeps its rows, as keys joined by dots. */
  jsonField?: string;
  /** Whether JSON holds rows as they are, rows by their ids, or columns. The default is found from the file. */
  jsonLayout?: 'rows' | 'keyed' | 'columns';
  /** The sheet of a workbook, by its name. */
  sheet?: string;
  imageSize?: readonly [height: number, width: number];
  imageChannels?: number;
  /** `uint16` keeps the depth of 16-bit PNGs. */
  imageDtype?: 'uint8' | 'uint16';
  /** `indexes` keeps the numbers in palette PNGs, as masks need, in place of their colours. */
  imagePalette?: 'colors' | 'indexes';
  /** How resized and converted images are stored. The default is PNG, which loses nothing more. */
  imageFormat?: 'png' | 'jpeg';
  /** Of JPEG, from 1 to 100. The default is 90. */
  imageQuality?: number;
}

/** A kind of data that `tfshard build PATH` takes. */
export interface InputKind {
  /** Whether a file's name says that it is of this kind. */
  hasName(path: string): boolean;
  /** The same for its first bytes, where its name says nothing. */
  hasStart?(head: Buffer): boolean;
  /** The options that apply to it and not to every kind. */
  options: readonly (keyof ReadingOptions)[];
  origin(files: Listing, options: ReadingOptions): Origin;
}

export function hasExtension(...extensions: readonly string[]): InputKind['hasName'] {
  return (path) => extensions.includes(extensionOf(path));
}
