/** Works out a CSV file's delimiter and header from its first rows. */
import { featureNames } from '../../columns/column-names.js';
import type { Dialect } from '../../formats/csv/scanner.js';
import { scannerFor } from '../../formats/csv/spaced-scanner.js';
import type { TextSpan } from '../../formats/text/record-scanner.js';
import { TfshardError, UsageError } from '../../support/errors.js';
import { limit, limitError } from '../../support/limits.js';
import { checkCount } from '../../support/options.js';
import { listOf, plural, show } from '../../support/text.js';
import type { NoRows, Stretch } from '../text/text-reader.js';
import type { Reading } from './first-rows.js';
import { footerStart } from './footer.js';
import { confirmTitles, findRowNames, looksLikeHeader, type SampleRow } from './header.js';
import { doubtAboutHeader } from './headless.js';
import type { CsvOptions, CsvReading } from './options.js';
import { bestReading } from './sample.js';
import { holdsPaddedRows, holdsRowsOfFigures, isLikeRowsBelow, namesInComment } from './spaced.js';

export interface CsvLayout {
  dialect: Dialect;
  columns: string[];
}

type Warn = (message: string) => void;

interface Heading {
  /** Undefined where nothing names the columns. */
  names?: readonly string[];
  width: number;
  header?: SampleRow;
  data: SampleRow[];
}

const ROW_NAMES = 'row_name';

/** Returns the rows below the header. */
export async function sniffCsv(
  span: TextSpan,
  fileName: string,
  options: CsvReading,
  warn: Warn,
): Promise<Stretch<CsvLayout> | NoRows> {
  const { label } = span;
  const skipped = checkCount('skipAfterHeader', options.skipAfterHeader, 0) ?? 0;
  const footerRows = checkCount('skipFooter', options.skipFooter, 0) ?? 0;
  const reading = await bestReading(span, fileName, options);
  const { dialect, rows, rest, error } = reading;
  const isCut = skipped + footerRows + (options.skipRows ?? 0) > 0;
  const allSkipped = { cause: 'has no rows but those that are skipped', hint: 'Skip fewer rows.' };
  if (rows.length === 0) {
    if (error) throw error;
    return isCut ? allSkipped : { cause: reading.comments?.length ? 'holds nothing but comments' : 'is empty' };
  }
  if (dialect.isSpaced && options.delimiter === undefined)
    warn(`${label}: read as ${reading.width} columns with spaces between them; give --delimiter if that is wrong`);
  if (options.findsSpacedColumns && options.delimiter === undefined && !options.types)
    warnOfOneColumn(reading, label, warn);

  const { names, width, header, data } = findHeading(reading, options, label, warn);
  const columns = featureNames(
    names ?? new Array<string>(width).fill(''),
    names && ((change) => warn(`${label}: ${change}`)),
  );
  const { start, line } = data[skipped] ?? rest;
  if (data.length <= skipped && reading.isWhole)
    return isCut
      ? allSkipped
      : { cause: 'has a header but no rows', hint: 'If its one line is data, give --noheader.' };

  // Cells often hold commas and semicolons, so only with rarer delimiters do whole rows on each line mean much.
  const doubtsQuotes = options.quote === undefined && columns.length > 1 && !/^[,;]$/.test(dialect.delimiter);
  const dropsHeaders = options.dropRepeatedHeaders === true;
  if (dropsHeaders && !header && !names)
    throw new UsageError(`--drop_repeated_headers needs a header, and ${label} is read as having none`, {
      hint: 'Give --header.',
    });
  // Each of the files that were joined brings the rows around its header too.
  const topRows = dropsHeaders && header ? rows.slice(0, rows.length - data.length + skipped) : header ? [header] : [];
  const headers = headerSpellings(topRows, header?.cells ?? names, dialect);
  const layout = {
    dialect: { ...dialect, ...(doubtsQuotes && { doubtsQuotesAt: columns.length }), headers, dropsHeaders },
    columns,
  };
  const body = { ...span, start: span.start + start, firstLine: line, layout, hasComments: dialect.skipsComments };
  return footerRows > 0 ? { ...body, end: await footerStart(body, dialect, footerRows) } : body;
}

function warnOfOneColumn(reading: Reading, label: string, warn: Warn): void {
  if (reading.width > 1) return;
  if (holdsRowsOfFigures(reading))
    warn(
      `${label} is read as one column; for a column of each number give --delimiter whitespace --skip_rows ${reading.rows[0].line}, or for lists see --types`,
    );
  else if (holdsPaddedRows(reading))
    warn(
      `${label} is read as one column, since spaces do not split all its rows alike; if no cell holds a space, give --delimiter whitespace, with --skip_rows and --columns for the header; otherwise save it as CSV`,
    );
}

function findHeading(reading: Reading, options: CsvOptions, label: string, warn: Warn): Heading {
  const { dialect, rows, comments = [] } = reading;
  const mayHaveHeader = options.header ?? options.columns === undefined;
  const shortHeader = mayHaveHeader ? findRowNames(reading) : undefined;
  const findsTitles = mayHaveHeader && options.skipRows === undefined;
  const isSetOff = dialect.isSpaced && rows[reading.titles].followsEmptyRow;
  const titles = findsTitles ? (shortHeader ?? (isSetOff ? reading.titles : confirmTitles(reading, label))) : 0;
  if (titles > 0)
    warn(
      `${label}: took ${plural(titles, 'line')} above the header for a title, from ${show(rows[0].cells?.[0])} on; give --skip_rows 0 if that is data`,
    );
  if (comments.length > 0)
    warn(
      `${label}: took ${plural(comments.length, 'line')} with # at the top for comments; give --skip_rows 0 if that is data`,
    );
  const [first, ...below] = rows.slice(titles);
  const cells = first.cells ?? (mayHaveHeader ? undefined : options.columns);
  if (!cells)
    throw new TfshardError(`${label}:${first.line}: a cell goes on after its closing quote`, {
      hint: 'Check --delimiter, --quote and --escape.',
    });
  const width = cells.length;
  if (width > limit('COLUMNS')) throw limitError('COLUMNS', `${label}: a row of ${width} columns`);
  const asData = { names: options.columns, width, data: [first, ...below] };
  const asHeader = (...added: string[]): Heading => ({
    names: options.columns ?? [...added, ...headerCells(first.text, dialect, width)],
    width,
    header: first,
    data: below,
  });
  if (!mayHaveHeader) return asData;
  if (shortHeader === titles) {
    if (!options.columns)
      warn(
        `${label}: the header is one cell short, as R writes it, so the first column is named ${show(ROW_NAMES)}; to name all columns, give --header --columns a,b,…`,
      );
    return asHeader(ROW_NAMES);
  }

  const body = below.slice(options.skipAfterHeader ?? 0);
  if (dialect.isSpaced && !options.columns && isLikeRowsBelow(first, body, options.decimal === ',')) {
    const names = comments.map((comment) => namesInComment(comment, width)).findLast(Boolean);
    if (names)
      warn(`${label}: took the names ${listOf(names)} from a comment; give --columns or --noheader if they are none`);
    if (names) return { ...asData, names };
    if (!options.header)
      warn(
        `${label}: the first row is taken as data; name the columns with --columns, or give --header if it is the header`,
      );
    return options.header ? asHeader() : asData;
  }
  if (options.header) return asHeader();
  if (!looksLikeHeader(first, body, label, warn)) return asData;
  const doubt = doubtAboutHeader(first, body);
  if (doubt)
    warn(
      `${label}:${first.line}: the first row is taken as the header, but ${doubt}; if it is data, give --noheader or --columns a,b,…`,
    );
  return asHeader();
}

/** The header is split as the rows below it will be. */
function headerCells(text: string, dialect: Dialect, width: number): string[] {
  const scanner = scannerFor(dialect, '', width);
  scanner.slide(Buffer.byteLength(text), true).write(text);
  scanner.scan();
  return Array.from({ length: width }, (_, column) => scanner.cellText(0, column).trim());
}

/** A later file may quote its header differently, and may start with a byte-order mark. */
function headerSpellings(
  rows: readonly SampleRow[],
  names: readonly string[] | undefined,
  { delimiter, quote }: Dialect,
): string[] {
  const joined = names ? ['', quote].map((mark) => names.map((name) => mark + name + mark).join(delimiter)) : [];
  return [...new Set([...rows.map(({ text }) => text), ...joined])].flatMap((text) => [text, `\ufeff${text}`]);
}
