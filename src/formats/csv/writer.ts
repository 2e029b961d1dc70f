import type { Column } from '../../columns/column.js';
import { bytesAt, isText } from '../../columns/slices.js';
import { valueReader } from '../../columns/values.js';
import { ByteSink, viewOf } from '../../support/bytes.js';
import { plural } from '../../support/text.js';
import { COMMA_BYTE } from '../json/tape.js';
import { anyTextToJson, valueToJson } from '../json/value-text.js';
import { type ColumnOrValues, jsonWriter, numberWriter, type ValueWriter } from '../json/writer.js';
import { LINE_FEED, SPACE } from '../text/byte-search.js';

const FORMULA_STARTS = '=+-@\t\r';
const STARTS_FORMULA = Uint8Array.from({ length: 256 }, (_, byte) =>
  Number(FORMULA_STARTS.includes(String.fromCharCode(byte))),
);

/** Lists and objects are JSON. Text that a spreadsheet would run as a formula gets a leading apostrophe, unless `isRaw`. */
export class CsvWriter {
  guardedCells = 0;

  constructor(
    private readonly sink: ByteSink,
    private readonly isRaw = false,
  ) {}

  addHeader(names: readonly string[]): void {
    this.addRows(
      names.map((name) => [name]),
      1,
    );
  }

  addRows(columns: readonly ColumnOrValues[], count: number): void {
    const { sink } = this;
    const writers = columns.map((column) => this.cellWriter(column));
    for (let row = 0; row < count; row++) {
      const start = sink.length;
      for (let column = 0; column < writers.length; column++) {
        if (column > 0) sink.appendByte(COMMA_BYTE);
        writers[column](row);
      }
      // A blank line would be no row at all.
      if (sink.length === start) sink.appendText('""');
      sink.appendByte(LINE_FEED);
    }
  }

  private cellWriter(column: ColumnOrValues): ValueWriter {
    if (!('kind' in column)) return (index) => this.addValue(column[index]);
    const [write, { valid }] = [this.presentWriter(column), column];
    return valid ? (index) => (valid[index] === 0 ? undefined : write(index)) : write;
  }

  private presentWriter(column: Column): ValueWriter {
    const { sink } = this;
    if (column.kind === 'number') return numberWriter(column, sink, '');
    if (column.kind !== 'bytes') {
      const json = new ByteSink();
      const writeJson = jsonWriter(column, json);
      return (index) => {
        json.length = 0;
        writeJson(index);
        this.addText(json.contents().toString(), false);
      };
    }
    const { bytes, offsets } = column;
    if (column.dtype === 'bytes') return (index) => this.addValue(bytesAt(column, index));
    if (!isText(column)) {
      const read = valueReader(column);
      return (index) => {
        const value = read(index);
        this.addValue(typeof value === 'string' ? value : anyTextToJson(value));
      };
    }
    const view = viewOf(bytes);
    return (index) => {
      const start = offsets[index];
      const end = offsets[index + 1];
      let isPlain = start < end && STARTS_FORMULA[bytes[start]] === 0;
      for (let at = start; at < end && isPlain; at++) isPlain = bytes[at] > COMMA_BYTE || bytes[at] === SPACE;
      if (!isPlain) return this.addText(bytes.toString('utf8', start, end), true);
      sink.reserve(end - start);
      sink.putRange(view, start, end);
    };
  }

  private addValue(value: unknown): void {
    if (typeof value === 'string') this.addText(value, true);
    else if (value !== null && value !== undefined)
      this.addText(valueToJson(value).replace(/^"(.*)"$/, '$1'), value instanceof Uint8Array);
  }

  private addText(text: string, mayBeFormula: boolean): void {
    if (mayBeFormula && !this.isRaw && STARTS_FORMULA[text.charCodeAt(0)]) {
      this.guardedCells++;
      text = `'${text}`;
    }
    this.sink.appendText(text === '' || /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text);
  }
}

export function guardedCellsNotice(count: number): string {
  return `put an apostrophe before ${plural(count, 'cell')} that a spreadsheet would take for a formula; --raw_csv leaves them as they are`;
}
