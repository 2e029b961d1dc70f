import type { TextOptions } from '../text/text-file.js';

export interface JsonOptions extends TextOptions {
  /** Where a file keeps its rows, as keys joined by dots. */
  jsonField?: string;
  /** Whether that holds rows as they are, rows by their ids, or columns. */
  jsonLayout?: 'rows' | 'keyed' | 'columns';
  /** Texts and numbers that mean a missing value, where the features are inferred. */
  nullValues?: readonly string[];
}

export interface JsonReading extends JsonOptions {
  /** Set where there is no builder, whose code expects the values as they stand. Rows and maps are then looked for. */
  guesses?: boolean;
  types?: Readonly<Record<string, string>>;
  /** For rows that are lists: their names, and whether the first list holds names. */
  columns?: readonly string[];
  header?: boolean;
}

export const JSON_OPTIONS = ['encoding', 'jsonField', 'jsonLayout', 'nullValues'];
