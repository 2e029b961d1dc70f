import type { CsvOptions } from '../csv/options.js';

/** Cells have types, so those of the columns that `types` does not name are inferred. */
export interface XlsxOptions extends Pick<
  CsvOptions,
  'columns' | 'header' | 'skipRows' | 'skipAfterHeader' | 'skipFooter' | 'dropRepeatedHeaders' | 'nullValues'
> {
  /** The default is the only visible sheet that has data. */
  sheet?: string;
  /** Gives every cell of a merged range its value. The default is to leave all but the first missing. */
  fillMergedCells?: boolean;
  types?: Exclude<CsvOptions['types'], 'infer'>;
}

/** All but `types`, which applies to every kind of input. */
export const XLSX_OPTIONS = [
  'sheet',
  'columns',
  'header',
  'skipRows',
  'skipAfterHeader',
  'skipFooter',
  'dropRepeatedHeaders',
  'nullValues',
  'fillMergedCells',
] as const;
