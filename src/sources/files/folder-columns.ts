/** The columns that Spark and Hive keep in folder names, as in `year=2024/part-0.parquet`. */
import { featureNames } from '../../columns/column-names.js';
import { classifyCell, inferColumn, TEXT, type ColumnRule } from '../text/cell-types.js';

export type FolderValue = [column: string, text: string];

const HIVE_NULL = '__HIVE_DEFAULT_PARTITION__';
const NO_MARKERS = new Set<string>();

export function folderValuesOf(fileName: string): FolderValue[] {
  const matches = fileName
    .split('/')
    .slice(0, -1)
    .map((folder) => /^([^=]+)=(.*)$/.exec(folder))
    .filter((match) => match !== null);
  const names = featureNames(matches.map((match) => unescapeFolderName(match[1])));
  return matches.map((match, index) => [names[index], match[2] === HIVE_NULL ? '' : unescapeFolderName(match[2])]);
}

export function settleFolderColumns(
  files: readonly FolderValue[][],
  textColumns: readonly string[],
): [string, ColumnRule][] {
  const names = new Set(files.flatMap((values) => values.map(([name]) => name)));
  return [...names].map((name) => {
    const seen = files.reduce(
      (flags, values) => flags | classifyCell(values.find(([column]) => column === name)?.[1] ?? '', NO_MARKERS),
      0,
    );
    return [name, inferColumn(textColumns.includes(name) ? seen | TEXT : seen, { decimal: '.', nullValues: [] })];
  });
}

function unescapeFolderName(text: string): string {
  return text.replace(/(%[\da-f]{2})+/gi, (escapes) => {
    try {
      return decodeURIComponent(escapes);
    } catch {
      return escapes;
    }
  });
}
