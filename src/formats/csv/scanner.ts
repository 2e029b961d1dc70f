import { batchBytesFor } from '../../columns/column.js';
import { grown } from '../../columns/dtypes.js';
import { copyRange } from '../../support/bytes.js';
import { RowError } from '../../support/errors.js';
import { plural } from '../../support/text.js';
import { findStop, inEveryByte, LINE_FEED, RETURN, SPACE, TAB } from '../text/byte-search.js';
import { RecordScanner } from '../text/record-scanner.js';
import { WordSet } from '../text/word-set.js';

/**
 * Delimited text, as RFC 4180 has it and as people write it: any of the three line endings, a delimiter of
 * any length, and quotes that are special only at the start of a cell. A property test holds it to csv-parse,
 * which makes a string of every cell and is many times slower.
 */

export interface Dialect {
  delimiter: string;
  /** Empty where quotes mean nothing. */
  quote: string;
  /** What precedes a quote inside a quoted cell: the quote itself, or a backslash as Spark writes. */
  escape: string;
  /** Spaces after a delimiter are layout, not content. */
  skipsSpaces?: boolean;
  /** Set where quotes may be ordinary characters, as in many TSV files: the cells in a row, by which merged rows are noticed. */
  doubtsQuotesAt?: number;
  /** Any run of spaces and tabs separates cells, which takes a `SpacedScanner`. That may skip lines that start with `#`. */
  isSpaced?: boolean;
  skipsComments?: boolean;
  /** The ways in which the header is spelt, should it occur again, and whether it is then left out. */
  headers?: string[];
  dropsHeaders?: boolean;
}

const QUOTING_HINT = `If quotes are escaped with a backslash, give --escape '\\'. If they are ordinary characters, give --quote ''.`;

const ABOVE_LINE_BREAKS = inEveryByte(RETURN + 1);

/** Finds records and the bounds of their cells. Rows of nothing but delimiters and spaces are skipped. */
export class CsvScanner extends RecordScanner {
  /** Cell `c` of record `r` is `bytes[cells[i], cells[i + 1])`, with `i = 2 * (r * width + c)`. Its quoting is undone. */
  cells = new Int32Array(1024);
  /** The records of the last scan that cannot be split into `width` cells. All their cells are empty. */
  readonly faults = new Map<number, RowError>();
  /** The records of the last scan that repeat the header. */
  readonly repeats: number[] = [];

  private readonly delimiter: Buffer;
  private readonly delimiters: number;
  protected readonly quote: number;
  private readonly escape: number;
  private readonly skipsSpaces: boolean;
  private readonly headers: WordSet;
  /** What `quotedCell` found in the current record. */
  protected cellStart = 0;
  protected cellEnd = 0;
  protected lineBreaks = 0;
  private strayCell = -1;

  /** With a width of 0, records may have any number of cells, and none is kept. */
  constructor(
    protected readonly dialect: Dialect,
    private readonly label: string,
    readonly width: number,
  ) {
    super();
    this.delimiter = Buffer.from(dialect.delimiter);
    this.delimiters = inEveryByte(this.delimiter[0]);
    this.quote = dialect.quote === '' ? -1 : dialect.quote.charCodeAt(0);
    this.escape = dialect.escape === '' ? -1 : dialect.escape.charCodeAt(0);
    this.skipsSpaces = dialect.skipsSpaces === true;
    this.headers = new WordSet(dialect.headers ?? []);
    this.windowBytes = batchBytesFor(width) / 2;
    this.mostRecords = Math.ceil(this.windowBytes / (width || 1));
  }

  override scan(stop?: number, most?: number): boolean {
    this.faults.clear();
    this.repeats.length = 0;
    return super.scan(stop, most);
  }

  override isPlausible(): boolean {
    return this.faults.size === 0;
  }

  cellText(record: number, column: number): string {
    const index = 2 * (record * this.width + column);
    return this.bytes.toString('utf8', this.cells[index], this.cells[index + 1]);
  }

  protected step(): boolean {
    const { bytes, view, quote, width, skipsSpaces, delimiters, position: start } = this;
    const first = 2 * width * this.count;
    const last = first + 2 * width;
    if (last > this.cells.length) this.cells = grown(this.cells, last);
    const { cells } = this;
    const delimiterLength = this.delimiter.length;
    const shortDelimiter = delimiterLength === 1 ? this.delimiter[0] : -1;
    this.lineBreaks = 0;
    this.strayCell = -1;

    let index = first;
    let at = start;
    for (; ; at += delimiterLength) {
      if (skipsSpaces) at = this.afterSpaces(at);
      let from = at;
      let to: number;
      if (bytes[at] === quote) {
        at = this.quotedCell(at, (index - first) >> 1);
        if (at < 0) return false;
        from = this.cellStart;
        to = this.cellEnd;
      } else {
        at = findStop(view, at, delimiters, delimiters, ABOVE_LINE_BREAKS);
        if (bytes[at] !== shortDelimiter) at = this.cellEndFrom(at);
        to = at;
      }
      if (index < last) {
        cells[index] = from;
        cells[index + 1] = to;
      }
      index += 2;
      if (bytes[at] === LINE_FEED || bytes[at] === RETURN) break;
    }
    return this.endRecord(start, at, (index - first) >> 1);
  }

  protected endRecord(start: number, end: number, cellCount: number): boolean {
    const { width, count, nextLine: line } = this;
    if (!this.endLine(end)) return false;
    if (this.isEmpty(start, end)) {
      this.emptyRows++;
      return true;
    }
    const isRepeat = this.headers.has(this.view, start, end);
    if (isRepeat && this.dialect.dropsHeaders) {
      this.nextLine += this.lineBreaks;
      return true;
    }
    if (isRepeat) this.repeats.push(count);
    if (this.lineBreaks > 0 && this.areWholeRows(start, end))
      throw this.quotingError(
        line,
        'a quote joins lines that are each a whole row',
        `If quotes are ordinary characters, give --quote ''. If the cell does span lines, give --quote '"'.`,
      );
    if (this.strayCell >= 0 || (width > 0 && cellCount !== width)) {
      const fault = this.strayCell >= 0 ? strayText(this.strayCell) : wrongWidth(cellCount, width);
      if (isRepeat) fault.hint = 'It is the header again. Give --drop_repeated_headers.';
      this.faults.set(count, fault);
      this.cells.fill(0, 2 * width * count, 2 * width * (count + 1));
    }
    this.nextLine += this.lineBreaks;
    this.addRecord(start, end, line);
    return true;
  }

  /** The next delimiter or line break. */
  protected cellEndFrom(from: number): number {
    for (let at = from; ; at++) {
      at = findStop(this.view, at, this.delimiters, this.delimiters, ABOVE_LINE_BREAKS);
      if (this.bytes[at] === LINE_FEED || this.bytes[at] === RETURN || this.isDelimiterAt(at)) return at;
    }
  }

  /** Returns the delimiter or line break that ends the cell, or -1 if that is past this window. */
  protected quotedCell(open: number, column: number): number {
    const { bytes, view, quote, escape } = this;
    const [quotes, escapes] = [inEveryByte(quote), inEveryByte(escape)];
    const earlierBreaks = this.lineBreaks;
    let isEscaped = false;
    let close = open + 1;
    for (; ; close++) {
      close = findStop(view, close, quotes, escapes, ABOVE_LINE_BREAKS);
      if (close >= this.length) {
        if (this.isLast) throw this.quotingError(this.nextLine, 'a quote is opened and never closed');
        return -1;
      }
      const byte = bytes[close];
      const next = bytes[close + 1];
      if (byte === escape && (next === quote || next === escape)) {
        isEscaped = true;
        close++;
      } else if (byte === quote) {
        break;
      } else if (byte === LINE_FEED || (byte === RETURN && next !== LINE_FEED)) {
        this.lineBreaks++;
      }
    }

    const end = this.isDelimiterAt(close + 1) ? close + 1 : this.cellEndFrom(close + 1);
    if (end >= this.length && !this.isLast) return -1;
    this.cellStart = open + 1;
    this.cellEnd = close;
    if (end > close + 1 && this.afterSpaces(close + 1) < end)
      this.takeStrayText(open, end, column, this.lineBreaks > earlierBreaks);
    else if (isEscaped && column < this.width) this.unescape();
    return end;
  }

  private takeStrayText(open: number, end: number, column: number, spansLines: boolean): void {
    if (spansLines)
      throw this.quotingError(
        this.nextLine,
        'a quote is opened, and the next one, on a later line, does not end a cell',
      );
    // Files with rarer delimiters are seldom quoted, and have cells such as: "Weird Al" Yankovic
    if (!/^[,;]$/.test(this.dialect.delimiter)) [this.cellStart, this.cellEnd] = [open, end];
    else if (this.strayCell < 0) this.strayCell = column;
  }

  /** Copies the cell past the window, since the record's own text may yet be shown. */
  private unescape(): void {
    const { bytes, view, quote, escape, cellEnd } = this;
    const escapes = inEveryByte(escape);
    let [from, to] = [this.cellStart, this.spare];
    for (let at = from; (at = findStop(view, at, escapes, inEveryByte(quote), 0)) < cellEnd; at++) {
      if (bytes[at] !== escape || (bytes[at + 1] !== quote && bytes[at + 1] !== escape)) continue;
      to = copyRange(view, from, at, view, to);
      from = ++at;
    }
    this.cellStart = this.spare;
    this.cellEnd = this.spare = copyRange(view, from, cellEnd, view, to);
  }

  private isDelimiterAt(at: number): boolean {
    const { bytes, delimiter } = this;
    for (let index = 0; index < delimiter.length; index++) if (bytes[at + index] !== delimiter[index]) return false;
    return true;
  }

  private afterSpaces(at: number): number {
    if (this.delimiter[0] !== SPACE) while (this.bytes[at] === SPACE) at++;
    return at;
  }

  private isEmpty(start: number, end: number): boolean {
    for (let at = start; at < end;) {
      if (this.isDelimiterAt(at)) at += this.delimiter.length;
      else if (this.bytes[at] === SPACE || this.bytes[at] === TAB) at++;
      else return false;
    }
    return true;
  }

  private areWholeRows(start: number, end: number): boolean {
    const { delimiter, doubtsQuotesAt: width } = this.dialect;
    if (width === undefined) return false;
    const lines = this.bytes.toString('utf8', start, end).split(/[\r\n]+/);
    return lines.every((line) => line.split(delimiter).length === width);
  }

  private quotingError(line: number, fault: string, hint = QUOTING_HINT): RowError {
    return new RowError(`${this.label}:${line}: ${fault}`, { hint });
  }
}

function strayText(column: number): RowError {
  return new RowError(`cell ${column + 1} goes on after its closing quote`, { hint: QUOTING_HINT });
}

function wrongWidth(count: number, width: number): RowError {
  return new RowError(
    `the row has ${plural(count, 'cell')}, but there ${width === 1 ? 'is' : 'are'} ${plural(width, 'column')}`,
    {
      hint: 'Mend the row, check --delimiter, --columns and --skip_rows, leave out notes with --skip_footer or --skip_after_header, or set such rows aside with --on_error skip.',
    },
  );
}
