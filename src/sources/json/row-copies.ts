/** Rewrites tables that are keyed, in columns or in lists as JSON Lines. Values are copied as they are spelt. */
import { type JsonNode, LIST, spanOf } from '../../formats/json/outline.js';
import { JsonMemberScanner, JsonValueScanner } from '../../formats/json/scanners.js';
import { CLOSE_LIST, CLOSE_OBJECT, COMMA_BYTE, JsonTape, OPEN_OBJECT, Token } from '../../formats/json/tape.js';
import { LINE_FEED, RETURN, SPACE, TAB } from '../../formats/text/byte-search.js';
import { type RecordScanner, scanRecords, type TextSpan } from '../../formats/text/record-scanner.js';
import { writeWith } from '../../storage/files.js';
import { ByteSink } from '../../support/bytes.js';
import { TfshardError } from '../../support/errors.js';
import { clamp, KIB, MIB } from '../../support/numbers.js';
import { plural, show } from '../../support/text.js';

/** The members of one list or object, one after another. */
export class Cursor {
  record = -1;
  private readonly scans: AsyncGenerator<number>;

  constructor(
    readonly span: TextSpan,
    readonly scanner: RecordScanner,
  ) {
    this.scans = scanRecords(span, scanner);
  }

  static over(file: TextSpan, node: JsonNode, sideBySide = 1): Cursor {
    const scanner =
      node.kind === LIST ? new JsonValueScanner('beforeArray', file.label) : new JsonMemberScanner(file.label);
    scanner.windowBytes = clamp(Math.floor((16 * MIB) / sideBySide), KIB, scanner.windowBytes);
    return new Cursor(spanOf(file, node), scanner);
  }

  /** Moves on without waiting, if it can. Otherwise `refill` does. */
  advance(): boolean {
    return ++this.record < this.scanner.count;
  }

  async refill(): Promise<boolean> {
    this.record = 0;
    if (!(await this.scans.next()).done && this.scanner.count > 0) return true;
    this.scanner.finish();
    return false;
  }

  /** The key with its quotes, in an object. */
  key(): Buffer {
    const scanner = this.scanner as JsonMemberScanner;
    return scanner.bytes.subarray(scanner.starts[this.record], scanner.keyEnd(this.record));
  }

  value(): Buffer {
    const { scanner, record } = this;
    const start = scanner instanceof JsonMemberScanner ? scanner.valueStart(record) : scanner.starts[record];
    return scanner.bytes.subarray(start, scanner.ends[record]);
  }

  fault(problem: string, hint?: string): TfshardError {
    return new TfshardError(`${this.span.label}:${this.scanner.lines[this.record]}: ${problem}`, { hint });
  }
}

class RowWriter {
  readonly sink = new ByteSink();
  private isOpen = false;

  add(label: Buffer | undefined, value: Buffer): void {
    const { sink } = this;
    sink.appendByte(this.isOpen ? COMMA_BYTE : OPEN_OBJECT);
    this.isOpen = true;
    if (label) sink.append(label);
    sink.reserve(value.length);
    // Like a line break, a tab is allowed between values and not inside a string.
    for (let at = 0; at < value.length; at++)
      sink.putByte(value[at] === LINE_FEED || value[at] === RETURN ? TAB : value[at]);
  }

  endRow(): void {
    if (!this.isOpen) this.sink.appendByte(OPEN_OBJECT);
    this.sink.appendByte(CLOSE_OBJECT);
    this.sink.appendByte(LINE_FEED);
    this.isOpen = false;
  }
}

/** Writes a row for each member of the first cursor. The others are at least as long, and move along with it. */
function copyRows(path: string, cursors: readonly Cursor[], fill: (row: RowWriter) => void): Promise<void> {
  const row = new RowWriter();
  return writeWith(path, async (writer) => {
    for (;;) {
      for (const cursor of cursors)
        if (!cursor.advance() && !(await cursor.refill())) return writer.write(row.sink.contents());
      fill(row);
      row.endRow();
      if (row.sink.length < MIB) continue;
      await writer.write(Buffer.from(row.sink.contents()));
      row.sink.length = 0;
    }
  });
}

function labelOf(name: string): Buffer {
  return Buffer.from(`${JSON.stringify(name)}:`);
}

export function copyKeyed(path: string, rows: Cursor, keyName: string): Promise<void> {
  const [keyLabel, valueLabel] = [labelOf(keyName), labelOf('value')];
  return copyRows(path, [rows], (row) => {
    const value = rows.value();
    row.add(keyLabel, rows.key());
    if (value[0] === OPEN_OBJECT && value[value.length - 1] === CLOSE_OBJECT) {
      const members = value.subarray(1, -1);
      if (members.some((byte) => byte > SPACE)) row.add(undefined, members);
    } else if (value.length !== 4 || value.toString() !== 'null') {
      row.add(valueLabel, value);
    }
  });
}

/** With `indexName`, the columns are objects whose keys name the rows. */
export function copyColumns(path: string, columns: Cursor[], names: string[], indexName?: string): Promise<void> {
  const [labels, indexLabel] = [names.map(labelOf), labelOf(indexName ?? '')];
  return copyRows(path, columns, (row) => {
    const key = indexName === undefined ? undefined : columns[0].key();
    if (key) row.add(indexLabel, key);
    columns.forEach((column, index) => {
      if (key && !key.equals(column.key()))
        throw column.fault(
          `the column ${show(names[index])} has the key ${column.key().toString()} where ${show(names[0])} has ${key.toString()}`,
          'Columns must have the same keys in the same order. If these are rows, give --json_layout keyed.',
        );
      row.add(labels[index], column.value());
    });
  });
}

export function copyLists(path: string, rows: Cursor, names: string[], index?: [name: string, Cursor]): Promise<void> {
  const [labels, indexLabel, tape] = [names.map(labelOf), labelOf(index?.[0] ?? ''), new JsonTape()];
  let number = 0;
  return copyRows(path, index ? [rows, index[1]] : [rows], (row) => {
    number++;
    if (!tape.parse(rows.scanner, rows.record)) throw rows.fault(`broken JSON in row ${number}`);
    if (tape.kinds[0] !== Token.LIST) throw rows.fault(`row ${number} is not a list, as the first row is`);
    if (index) row.add(indexLabel, index[1].value());
    const cells = cellsOf(tape, rows.scanner.ends[rows.record]);
    if (cells.length !== names.length)
      throw rows.fault(
        `row ${number} has ${plural(cells.length, 'cell')}, but there are ${plural(names.length, 'column')}`,
      );
    cells.forEach((cell, column) => row.add(labels[column], cell));
  });
}

/** The tape has no end for a list or an object, so each cell reaches to the comma before the next. */
function cellsOf(tape: JsonTape, rowEnd: number): Buffer[] {
  const { bytes, kinds } = tape;
  const starts: number[] = [];
  for (let token = 1; token < tape.ends[0]; token = tape.after(token))
    starts.push(tape.starts[token] - Number(kinds[token] === Token.STRING || kinds[token] === Token.ESCAPED_STRING));
  return starts.map((start, cell) =>
    bytes.subarray(
      start,
      cell + 1 < starts.length
        ? bytes.lastIndexOf(COMMA_BYTE, starts[cell + 1])
        : bytes.lastIndexOf(CLOSE_LIST, rowEnd - 1),
    ),
  );
}
