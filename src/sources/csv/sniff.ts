/** Works out a CSV file's delimiter and header from its first rows. */
import { featureNames } from '../../columns/column-names.js';
import { CsvScanner, type Dialect } from '../../formats/csv/scanner.js';
import type { TextSpan } from '../../formats/text/record-scanner.js';
import { TfshardError } from '../../support/errors.js';
import { limit, limitError } from '../../support/limits.js';
import { plural, show } from '../../support/text.js';
import { confirmTitles, looksLikeHeader } from './header.js';
import type { CsvOptions } from './options.js';
import { bestReading } from './sample.js';

export interface CsvLayout {
  dialect: Dialect;
  columns: string[];
}

/** Returns the rows below the header, or undefined if the file is empty. */
export async function sniffCsv(
  span: TextSpan,
  fileName: string,
  options: CsvOptions,
  warn: (message: string) => void,
): Promise<(TextSpan & { layout: CsvLayout }) | undefined> {
  const { label } = span;
  const reading = await bestReading(span, fileName, options);
  const { dialect, rows, rest } = reading;
  if (rows.length === 0) {
    if (reading.error) throw reading.error;
    return undefined;
  }
  const mayHaveHeader = options.header ?? options.columns === undefined;
  const titles = mayHaveHeader && options.skipRows === undefined ? confirmTitles(reading, label) : 0;
  if (titles > 0)
    warn(
      `${label}: took ${plural(titles, 'line')} above the header for a title, from ${show(rows[0].cells?.[0])} on; give --skip_rows 0 if that is data`,
    );
  const [first, ...below] = rows.slice(titles);
  const cells = first.cells ?? (mayHaveHeader ? undefined : options.columns);
  if (!cells)
    throw new TfshardError(`${label}:${first.line}: a cell goes on after its closing quote`, {
      hint: 'Check --delimiter, --quote and --escape.',
    });
  if (cells.length > limit('COLUMNS')) throw limitError('COLUMNS', `${label}: a row of ${cells.length} columns`);
  const hasHeader = mayHaveHeader && (options.header ?? looksLikeHeader(first, below, label, warn));
  const given = options.columns ?? (hasHeader ? headerCells(first.text, dialect, cells.length) : cells.map(() => ''));
  const columns = featureNames(
    given,
    hasHeader || options.columns ? (change) => warn(`${label}: ${change}`) : undefined,
  );
  const { start, line } = hasHeader ? (below[0] ?? rest) : first;
  // Cells often hold commas and semicolons, so only with rarer delimiters do whole rows on each line mean much.
  const doubtsQuotes = options.quote === undefined && columns.length > 1 && !/^[,;]$/.test(dialect.delimiter);
  const layout = { dialect: { ...dialect, ...(doubtsQuotes && { doubtsQuotesAt: columns.length }) }, columns };
  return { ...span, start: span.start + start, firstLine: line, layout };
}

/** The header is split as the rows below it will be. */
function headerCells(text: string, dialect: Dialect, width: number): string[] {
  const scanner = new CsvScanner(dialect, '', width);
  scanner.slide(Buffer.byteLength(text), true).write(text);
  scanner.scan();
  return Array.from({ length: width }, (_, column) => scanner.cellText(0, column).trim());
}
