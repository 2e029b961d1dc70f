import { grown } from '../../columns/dtypes.js';
import { findStop, inEveryByte, LINE_FEED, RETURN, SPACE, TAB } from '../text/byte-search.js';
import { CsvScanner, type Dialect } from './scanner.js';

const HASH = 35;
const SPACES = inEveryByte(SPACE);

export function scannerFor(dialect: Dialect, label: string, width: number): CsvScanner {
  return new (dialect.isSpaced ? SpacedScanner : CsvScanner)(dialect, label, width);
}

/** Cells with any run of spaces and tabs between them, and before the first. */
export class SpacedScanner extends CsvScanner {
  /** How many cells the last record had. */
  cellCount = 0;

  isQuoted(record: number, column: number): boolean {
    const start = this.cells[2 * (record * this.width + column)];
    return start > this.length || this.bytes[start - 1] === this.quote;
  }

  protected override step(): boolean {
    const { bytes, quote, width, position: start } = this;
    const first = 2 * width * this.count;
    const last = first + 2 * width;
    if (last > this.cells.length) this.cells = grown(this.cells, last);
    const { cells } = this;
    this.lineBreaks = 0;

    let at = this.afterBlanks(start);
    if (bytes[at] === HASH && this.dialect.skipsComments) return this.skipComment(at);
    let index = first;
    for (; bytes[at] !== LINE_FEED && bytes[at] !== RETURN; at = this.afterBlanks(at), index += 2) {
      let from = at;
      let to: number;
      if (bytes[at] === quote) {
        at = this.quotedCell(at, (index - first) >> 1);
        if (at < 0) return false;
        from = this.cellStart;
        to = this.cellEnd;
      } else {
        to = at = this.cellEndFrom(at);
      }
      if (index < last) {
        cells[index] = from;
        cells[index + 1] = to;
      }
    }
    this.cellCount = (index - first) >> 1;
    return this.endRecord(start, at, this.cellCount);
  }

  protected override cellEndFrom(from: number): number {
    for (let at = from; ; at++) {
      at = findStop(this.view, at, SPACES, SPACES, SPACES);
      const byte = this.bytes[at];
      if (byte === SPACE || byte === TAB || byte === LINE_FEED || byte === RETURN) return at;
    }
  }

  private afterBlanks(at: number): number {
    while (this.bytes[at] === SPACE || this.bytes[at] === TAB) at++;
    return at;
  }

  private skipComment(at: number): boolean {
    while (this.bytes[at] !== LINE_FEED && this.bytes[at] !== RETURN) at++;
    if (!this.endLine(at)) return false;
    this.emptyRows++;
    return true;
  }
}

/** The cells of one whole record, and which of them were in quotes. */
export function splitSpaced(record: string, dialect: Dialect): { cells: string[]; quoted: boolean[] } {
  const scanned = (width: number): SpacedScanner => {
    const scanner = new SpacedScanner(dialect, '', width);
    scanner.slide(Buffer.byteLength(record), true).write(record);
    scanner.scan(Infinity, 1);
    return scanner;
  };
  const scanner = scanned(scanned(0).cellCount);
  const cells = Array.from({ length: scanner.width }, (_, column) => scanner.cellText(0, column));
  return { cells, quoted: cells.map((_, column) => scanner.isQuoted(0, column)) };
}
