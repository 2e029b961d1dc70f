import type { TextOptions } from '../text/text-file.js';
import type { TypeName } from '../text/type-names.js';

export interface CsvOptions extends TextOptions {
  /** Any text, such as `::`, or `whitespace` for any run of spaces and tabs. The default is found from the file. */
  delimiter?: string;
  /** Names for the columns. The file is then taken to have no header, unless `header` says so. */
  columns?: readonly string[];
  header?: boolean;
  /** Lines to pass over at the top. The default is to find and report a title. */
  skipRows?: number;
  /** Rows to leave out just below the header, such as units or a second header. */
  skipAfterHeader?: number;
  /** Rows to leave out at the foot of each file, such as totals. */
  skipFooter?: number;
  /** Leaves out rows that equal the header, as files joined with `cat` have them. */
  dropRepeatedHeaders?: boolean;
  /** The empty string turns quoting off. */
  quote?: string;
  escape?: string;
  /** Cells are text, except as this says. */
  types?: 'infer' | Readonly<Record<string, TypeName | 'infer'>>;
  /** Infers the columns that `types` does not name. */
  inferOthers?: boolean;
  /** Cells that mean a missing value in every typed column, in place of `NA` and the like in numeric ones. */
  nullValues?: readonly string[];
  decimal?: '.' | ',';
}

export interface CsvReading extends CsvOptions {
  /** Set where there is no builder, which might split such lines itself. */
  findsSpacedColumns?: boolean;
}

/** Those that are flags of `tfshard build` for this format alone. */
export const CSV_READING_OPTIONS = [
  'delimiter',
  'columns',
  'header',
  'skipRows',
  'skipAfterHeader',
  'skipFooter',
  'dropRepeatedHeaders',
  'quote',
  'escape',
  'nullValues',
  'decimal',
  'encoding',
] as const;

export const CSV_OPTIONS = [...CSV_READING_OPTIONS, 'types', 'inferOthers'];
