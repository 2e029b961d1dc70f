import type { CsvOptions } from './csv/options.js';
import { extensionOf, type Listing } from './files/listing.js';
import type { Origin } from './origin.js';
import type { ObjectTypeName, TypeName } from './text/type-names.js';

/** How data files are read when there is no builder module. */
export interface ReadingOptions extends Omit<CsvOptions, 'types' | 'inferOthers'> {
  /** Types for some columns; the rest are inferred. `image`, `audio` and `file` embed the files that a column names. */
  types?: Readonly<Record<string, TypeName | ObjectTypeName | 'image' | 'audio' | 'file'>>;
  /** Where a JSON file keeps its rows, as keys joined by dots. */
  jsonField?: string;
  /** Whether JSON holds rows as they are, rows by their ids, or columns. The default is found from the file. */
  jsonLayout?: 'rows' | 'keyed' | 'columns';
  /** The sheet of a workbook, by its name. */
  sheet?: string;
  /** Gives every cell of a merged range its value. */
  fillMergedCells?: boolean;
  /** Where the indices in LIBSVM files start. The default is 0 if that index occurs, and otherwise 1. */
  indexBase?: 0 | 1;
  /** The size of LIBSVM vectors. The default is just large enough for the highest index. */
  vectorSize?: number;
  /** Whether `.npy` files are stacked as rows, or are a column each. The default is found from their names. */
  npyLayout?: 'rows' | 'columns';
  /** The arrays to read from an `.npz`. */
  arrays?: readonly string[];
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
  /** `split` is the split that the files feed, for a kind whose files can hold several. */
  origin(files: Listing, options: ReadingOptions, split?: string): Origin;
}

export function hasExtension(...extensions: readonly string[]): InputKind['hasName'] {
  return (path) => extensions.includes(extensionOf(path));
}
