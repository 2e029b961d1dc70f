/** Reads a file's first rows with each likely delimiter, and picks the one that explains them best. */
import type { TextSpan } from '../../formats/text/record-scanner.js';
import { readRange } from '../../storage/files.js';
import { UsageError } from '../../support/errors.js';
import { limit, limitError } from '../../support/limits.js';
import { KIB } from '../../support/numbers.js';
import { extensionOf } from '../files/listing.js';
import { type Reading, readSample, splits } from './first-rows.js';
import { hasTitleEvidence } from './header.js';
import type { CsvReading } from './options.js';
import { readSpaced, spacedRather } from './spaced.js';

const DELIMITERS = [',', '\t', ';', '|', '::'];
const SPACED = 'whitespace';

export async function bestReading(span: TextSpan, fileName: string, options: CsvReading): Promise<Reading> {
  const { quote = '"' } = options;
  if (
    options.delimiter === '' ||
    /[\r\n]/.test(options.delimiter ?? '') ||
    !/^[!-~]?$/.test(quote) ||
    !/^[!-~]$/.test(options.escape ?? '"')
  ) {
    throw new UsageError(
      'a delimiter is one or more characters other than line breaks; a quote or an escape is one ASCII character',
    );
  }
  const preferred = ['.tsv', '.tab'].includes(extensionOf(fileName)) ? '\t' : ',';
  for (let length = 64 * KIB; ; length *= 4) {
    const end = Math.min(span.end, span.start + length);
    const bytes = await readRange(span.path, span.start, end);
    const text = bytes.toString('latin1');
    const declaration = /^"?sep=([^\r\n"]{1,2})"?[\r\n]/i.exec(text);
    const stated = options.delimiter ?? declaration?.[1];
    const isFromSpark = /(^|\/)part-\d/.test(fileName) && /[^\\]\\"[^,\r\n"]/.test(text);
    const escape = options.escape ?? (isFromSpark ? '\\' : quote);
    const window = {
      bytes,
      text,
      skipLines: (declaration ? 1 : 0) + (options.skipRows ?? 0),
      isLast: end === span.end,
    };
    const bestOf = (delimiters: string[]): Reading => {
      const readings = delimiters.map((delimiter) => {
        const plain = readSample(window, { delimiter, quote, escape }, options, span.label);
        return isSpacedOut(plain) && !options.columns
          ? readSample(window, { delimiter, quote, escape, skipsSpaces: true }, options, span.label)
          : plain;
      });
      const winner = readings.reduce((holder, reading) => (isBetter(reading, holder) ? reading : holder));
      return (options.findsSpacedColumns && !stated && spacedRather(winner, window, fileName, options)) || winner;
    };
    const best =
      stated === SPACED
        ? readSpaced(window, options, span.label)
        : bestOf(stated ? [stated] : [...new Set([preferred, ...DELIMITERS])]);
    const needed = 3 + (options.skipAfterHeader ? best.titles + options.skipAfterHeader : 0);
    if (best.rows.length >= needed || best.error || window.isLast) return best;
    if (length > limit('RECORD_BYTES')) {
      if (best.rows.length > 0) return best;
      throw limitError('RECORD_BYTES', `${span.label}:1: the size of the record`);
    }
  }
}

/** `a, b, c`: a space follows every delimiter in the header, and most of them below it. */
function isSpacedOut({ rows, width, titles, dialect }: Reading): boolean {
  if (width === 1 || dialect.delimiter === '\t') return false;
  const [header, ...body] = rows.slice(titles).map(({ cells = [] }) =>
    cells
      .slice(1)
      .filter(Boolean)
      .map((cell) => cell[0] === ' '),
  );
  return header.length > 0 && !header.includes(false) && body.flat().filter(Boolean).length * 2 > body.flat().length;
}

/** A delimiter that splits the very first row explains the file better than one that needs that row to be a title. */
function isBetter(challenger: Reading, holder: Reading): boolean {
  if (!splits(challenger)) return false;
  if (!splits(holder)) return challenger.titles === 0 || (challenger.regularity >= 0.9 && hasTitleEvidence(challenger));
  if (challenger.titles !== holder.titles && challenger.regularity >= 0.5)
    return challenger.titles < holder.titles || holder.regularity < 0.9;
  if (Math.abs(challenger.regularity - holder.regularity) > 0.05) return challenger.regularity > holder.regularity;
  // Cells often hold commas, as decimal marks too, but seldom a tab or a semicolon in every row.
  return holder.dialect.delimiter === ','
    ? challenger.width >= holder.width
    : holder.dialect.delimiter !== '\t' && challenger.width > holder.width;
}
