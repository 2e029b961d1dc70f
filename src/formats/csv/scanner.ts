/**
 * Delimited text, as RFC 4180 has it and as people write it: any of the three line endings, a delimiter of
 * any length, and quotes that are special only at the start of a cell. A property test holds it to csv-parse,
 * which is several times slower and cannot say where records end without building them.
 */
import { RowError } from '../../support/errors.js';
import { countLineBreaks, RecordCursor } from '../text/record-cursor.js';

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
}

const QUOTING_HINT = `If quotes are escaped with a backslash, give --escape '\\'. If they are ordinary characters, give --quote ''.`;

/** Every line is a record. */
export class LineCursor extends RecordCursor {
  private nextReturn = -1;
  private nextFeed = -1;

  override load(text: string, isLast: boolean): void {
    super.load(text, isLast);
    this.nextReturn = this.nextFeed = -1;
  }

  next(): boolean {
    return this.position < this.text.length && this.closeRecord(this.lineEnd(this.position), 0);
  }

  /** The first line break at or after `from`, or the end of the window. */
  protected lineEnd(from: number): number {
    if (this.nextReturn < from) this.nextReturn = this.find('\r', from);
    if (this.nextFeed < from) this.nextFeed = this.find('\n', from);
    return Math.min(this.nextReturn, this.nextFeed);
  }

  protected find(needle: string, from: number): number {
    const found = this.text.indexOf(needle, from);
    return found < 0 ? this.text.length : found;
  }

  protected closeRecord(end: number, innerLineBreaks: number): boolean {
    const { text } = this;
    const isReturn = end < text.length && text.charCodeAt(end) === 13;
    // A carriage return at the window's edge may be half of a line ending.
    if (!this.isLast && end + (isReturn ? 1 : 0) >= text.length) return false;
    this.start = this.position;
    this.end = end;
    this.position = Math.min(text.length, end + (isReturn && text.charCodeAt(end + 1) === 10 ? 2 : 1));
    this.line = this.nextLine;
    this.nextLine += 1 + innerLineBreaks;
    return true;
  }
}

export class CsvCursor extends LineCursor {
  /** Rows of nothing but delimiters and spaces are passed over, and counted here. */
  emptyRows = 0;
  private nextQuote = -1;
  private nextDelimiter = -1;
  private hasQuote = false;

  constructor(
    private readonly dialect: Dialect,
    private readonly label: string,
  ) {
    super();
  }

  override load(text: string, isLast: boolean): void {
    super.load(text, isLast);
    this.nextQuote = this.dialect.quote === '' ? text.length : -1;
    this.nextDelimiter = -1;
  }

  override next(): boolean {
    while (this.nextRow()) {
      if (!this.isEmpty()) return true;
      this.emptyRows++;
    }
    return false;
  }

  /** Like `next`, but stops at empty rows too. */
  nextRow(): boolean {
    const { position } = this;
    if (position >= this.text.length) return false;
    if (this.nextQuote < position) this.nextQuote = this.find(this.dialect.quote, position);
    const lineEnd = this.lineEnd(position);
    this.hasQuote = this.nextQuote < lineEnd;
    if (!this.hasQuote) return this.closeRecord(lineEnd, 0);
    const end = this.quotedRecordEnd(lineEnd);
    if (end > lineEnd && this.areWholeRows(position, end))
      throw this.quotingError(
        'a quote joins lines that are each a whole row',
        `If quotes are ordinary characters, give --quote ''. If the cell does span lines, give --quote '"'.`,
      );
    return end >= 0 && this.closeRecord(end, end === lineEnd ? 0 : countLineBreaks(this.text, position, end));
  }

  /** Puts the record's cells into `cells` and returns their number. */
  split(cells: string[]): number {
    if (this.hasQuote || this.dialect.skipsSpaces) return this.splitQuoted(cells);
    const { text, end } = this;
    const { delimiter } = this.dialect;
    let count = 0;
    let from = this.start;
    let at = this.nextDelimiter;
    for (;;) {
      if (at < from) at = this.find(delimiter, from);
      if (at >= end) break;
      cells[count++] = text.slice(from, at);
      from = at + delimiter.length;
    }
    this.nextDelimiter = at;
    cells[count++] = text.slice(from, end);
    return count;
  }

  isEmpty(): boolean {
    const { text, end } = this;
    const { delimiter } = this.dialect;
    const first = delimiter.charCodeAt(0);
    for (let at = this.start; at < end;) {
      const code = text.charCodeAt(at);
      if (code === first && text.startsWith(delimiter, at)) at += delimiter.length;
      else if (code === 32 || code === 9) at++;
      else return false;
    }
    return true;
  }

  private areWholeRows(start: number, end: number): boolean {
    const { delimiter, doubtsQuotesAt: width } = this.dialect;
    return (
      width !== undefined &&
      this.text
        .slice(start, end)
        .split(/[\r\n]+/)
        .every((line) => line.split(delimiter).length === width)
    );
  }

  /** Where the record at `position` ends, or -1 if that is past this window. */
  private quotedRecordEnd(firstLineEnd: number): number {
    const { text } = this;
    const { delimiter, quote } = this.dialect;
    let lineEnd = firstLineEnd;
    for (let from = this.position; ;) {
      from = this.cellStart(from);
      if (text[from] === quote) {
        const close = this.closingQuote(from);
        if (close >= text.length - 1 && !this.isLast) return -1;
        if (close >= text.length) throw this.quotingError('a quote is opened and never closed');
        if (close > lineEnd) {
          const after = this.skipSpaces(close + 1);
          lineEnd = this.lineEnd(close);
          if (lineEnd === text.length && !this.isLast) return -1;
          if (after < lineEnd && !text.startsWith(delimiter, after))
            throw this.quotingError('a quote is opened, and the next one, on a later line, does not end a cell');
        }
        from = close + 1;
      }
      const at = this.delimiterBefore(from, lineEnd);
      if (at === lineEnd) return lineEnd;
      from = at + delimiter.length;
    }
  }

  private splitQuoted(cells: string[]): number {
    const { text, end } = this;
    const { delimiter, quote } = this.dialect;
    let count = 0;
    for (let from = this.start; ;) {
      from = this.cellStart(from);
      const close = from < end && text[from] === quote ? this.closingQuote(from) : -1;
      const at = this.delimiterBefore(Math.max(from, close + 1), end);
      if (close >= 0 && this.skipSpaces(close + 1) >= at) cells[count++] = this.unescape(text.slice(from + 1, close));
      // Files with rarer delimiters are seldom quoted, and have cells such as: "Weird Al" Yankovic
      else if (close < 0 || (delimiter !== ',' && delimiter !== ';')) cells[count++] = text.slice(from, at);
      else throw new RowError(`cell ${count + 1} goes on after its closing quote`, { hint: QUOTING_HINT });
      if (at === end) return count;
      from = at + delimiter.length;
    }
  }

  private delimiterBefore(from: number, end: number): number {
    const { text } = this;
    const { delimiter } = this.dialect;
    const first = delimiter.charCodeAt(0);
    for (let at = from; at < end; at++) {
      if (text.charCodeAt(at) === first && (delimiter.length === 1 || text.startsWith(delimiter, at))) return at;
    }
    return end;
  }

  private cellStart(from: number): number {
    return this.dialect.skipsSpaces ? this.skipSpaces(from) : from;
  }

  private skipSpaces(from: number): number {
    if (this.dialect.delimiter[0] !== ' ') while (this.text.charCodeAt(from) === 32) from++;
    return from;
  }

  private closingQuote(open: number): number {
    const { text } = this;
    const { quote, escape } = this.dialect;
    for (let at = this.find(quote, open + 1); ; at = this.find(quote, at + 1)) {
      if (at >= text.length) return at;
      if (escape === quote) {
        if (text[at + 1] !== quote) return at;
        at++;
      } else {
        let escapes = 0;
        while (text[at - 1 - escapes] === escape) escapes++;
        if (escapes % 2 === 0) return at;
      }
    }
  }

  private unescape(content: string): string {
    const { quote, escape } = this.dialect;
    if (!content.includes(escape)) return content;
    if (escape === quote) return content.replaceAll(quote + quote, () => quote);
    return content
      .split(escape + escape)
      .map((piece) => piece.replaceAll(escape + quote, () => quote))
      .join(escape);
  }

  private quotingError(fault: string, hint = QUOTING_HINT): RowError {
    return new RowError(`${this.label}:${this.nextLine}: ${fault}`, { hint: hint });
  }
}
