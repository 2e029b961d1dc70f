import { isUtf8 } from 'node:buffer';
import { BATCH_BYTES } from '../../columns/column.js';
import { grown } from '../../columns/dtypes.js';
import { readExactly, readSizeFor } from '../../storage/files.js';
import { viewOf } from '../../support/bytes.js';
import { limit, limitError } from '../../support/limits.js';
import { KIB } from '../../support/numbers.js';
import { LINE_FEED, RETURN } from './byte-search.js';

/** A line feed follows the window, which stops every search, and then room for a search to read a word. */
const PADDING_BYTES = 8;

/** Finds the records in a window on a UTF-8 file. The same scanner surveys a file and reads it. */
export abstract class RecordScanner {
  /** The window is `bytes[0, length)`. As many bytes again follow its padding, for a scanner's own use. */
  bytes: Buffer = Buffer.alloc(PADDING_BYTES);
  view = viewOf(this.bytes);
  length = 0;
  /** No text follows this window. */
  isLast = false;
  /** Where the next record is looked for, and the line that this lies on. */
  position = 0;
  nextLine = 1;

  /** What the last scan found: record `i` is `bytes[starts[i], ends[i])`, and starts on `lines[i]`. */
  count = 0;
  starts = new Int32Array(256);
  ends = new Int32Array(256);
  lines = new Float64Array(256);
  /** The rows without content that all scans have skipped. */
  emptyRows = 0;

  /** The size of window that suits the reader, and the most records that it wants at once. */
  windowBytes = BATCH_BYTES;
  protected mostRecords = Infinity;
  protected spare = 0;

  /** Drops what lies before `position`, and returns the room for `size` more bytes, which must be filled before a scan. */
  slide(size: number, isLast: boolean): Buffer {
    const kept = this.bytes.subarray(this.position, this.length);
    this.length = kept.length + size;
    if (2 * this.length + PADDING_BYTES > this.bytes.length) {
      this.bytes = Buffer.allocUnsafeSlow(3 * this.length + PADDING_BYTES);
      this.view = viewOf(this.bytes);
    }
    this.bytes.set(kept);
    this.bytes[this.length] = LINE_FEED;
    [this.position, this.isLast] = [0, isLast];
    return this.bytes.subarray(kept.length, this.length);
  }

  /** Finds whole records that start before `stop`, and says whether it found any. */
  scan(stop = Infinity, most = this.mostRecords): boolean {
    const end = Math.min(stop, this.length) | 0;
    [this.count, this.spare] = [0, this.length + PADDING_BYTES];
    while (this.position < end && this.count < most && this.step());
    return this.count > 0;
  }

  /** For records that may start anywhere in a line: whether one seems to start at this place in the window. */
  startsRowAt?(position: number): boolean;

  /** Whether the records of the last scan look as they would if it had started between two records. */
  isPlausible(): boolean {
    return true;
  }

  /** Called at the end of the file, to object to what is left open. */
  finish(): void {}

  textOf(record: number): string {
    return this.bytes.toString('utf8', this.starts[record], this.ends[record]);
  }

  /** Moves past one record, or past something that is none. False means that it is not complete in this window. */
  protected abstract step(): boolean;

  protected addRecord(start: number, end: number, line: number): void {
    const { count } = this;
    if (count === this.starts.length)
      [this.starts, this.ends, this.lines] = [grown(this.starts, 0), grown(this.ends, 0), grown(this.lines, 0)];
    this.starts[count] = start;
    this.ends[count] = end;
    this.lines[count] = line;
    this.count++;
  }

  /** Moves past the line break at `end`, unless more of the line may be in the next window. */
  protected endLine(end: number): boolean {
    const isReturn = this.bytes[end] === RETURN;
    if (!this.isLast && end + Number(isReturn) >= this.length) return false;
    this.position = Math.min(this.length, end + (isReturn && this.bytes[end + 1] === LINE_FEED ? 2 : 1));
    this.nextLine++;
    return true;
  }
}

/** Every line is a record. */
export class LineScanner extends RecordScanner {
  private window = this.bytes;
  private nextReturn = -1;
  private nextFeed = -1;

  override scan(stop?: number, most?: number): boolean {
    this.window = this.bytes.subarray(0, this.length);
    this.nextReturn = this.nextFeed = -1;
    return super.scan(stop, most);
  }

  protected step(): boolean {
    const { position: start, nextLine: line } = this;
    if (this.nextReturn < start) this.nextReturn = this.find(RETURN);
    if (this.nextFeed < start) this.nextFeed = this.find(LINE_FEED);
    const end = Math.min(this.nextReturn, this.nextFeed);
    if (!this.endLine(end)) return false;
    if (this.isRecord(start, end)) this.addRecord(start, end, line);
    return true;
  }

  protected isRecord(_start: number, _end: number): boolean {
    return true;
  }

  private find(byte: number): number {
    const found = this.window.indexOf(byte, this.position);
    return found < 0 ? this.length : found;
  }
}

/** A stretch of a UTF-8 file that starts and ends between records. */
export interface TextSpan {
  path: string;
  /** The file as messages name it. `path` may be a converted copy. */
  label: string;
  start: number;
  end: number;
  firstLine: number;
}

export class NotUtf8 extends Error {}

export interface ScanRules {
  /** No record is begun at or after this offset. */
  stop?: number;
  checksUtf8?: boolean;
  maxRecordBytes?: number;
}

/** Yields after each scan that finds records, and once at the end. The value is the offset in the file that has been reached. */
export async function* scanRecords(
  span: TextSpan,
  scanner: RecordScanner,
  rules: ScanRules = {},
): AsyncGenerator<number> {
  const { stop = span.end, checksUtf8, maxRecordBytes = limit('RECORD_BYTES') } = rules;
  const windowBytes = readSizeFor(span.path, scanner.windowBytes);
  [scanner.position, scanner.length, scanner.emptyRows, scanner.nextLine] = [0, 0, 0, span.firstLine];
  let [reached, read] = [span.start, span.start];
  while (reached < stop && read < span.end) {
    const leftover = read - reached;
    if (leftover > maxRecordBytes + 6)
      throw limitError('RECORD_BYTES', `${span.label}:${scanner.nextLine}: the size of the record`);
    // Doubling keeps the rescanning of a very long record linear.
    const wanted = Math.max(leftover, Math.min(windowBytes, stop - read + 4 * KIB));
    const size = Math.min(span.end - read, wanted, maxRecordBytes + 8 - leftover);
    await readExactly(span.path, scanner.slide(size, read + size === span.end), read);
    read += size;
    for (let checked = 0, isFound = true; isFound; checked = scanner.position) {
      isFound = scanner.scan(stop - reached);
      if (checksUtf8 && !isUtf8(scanner.bytes.subarray(checked, scanner.position))) throw new NotUtf8();
      if (isFound) yield reached + scanner.position;
    }
    reached += scanner.position;
  }
  scanner.count = 0;
  yield reached;
}
