/** Streams the rows of a sheet. */
import type { TfshardError } from '../../support/errors.js';
import { show } from '../../support/text.js';
import {
  type Cell,
  cellName,
  type CellRange,
  columnOfReference,
  MAX_COLUMNS,
  parseRange,
  type SheetRow,
} from './cells.js';
import { isoText } from './number-formats.js';
import { RichText, unescapeText } from './strings.js';
import type { Sheet, Workbook } from './workbook.js';
import { type Attributes, damagedWorkbook, isTrue, scanXml, type XmlHandler } from './xml.js';

const NUMBER = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;
/** Some writers store integers that no double holds. */
const LONG_INTEGER = /^-?[1-9]\d{15,18}$/;

export function sheetLabel({ zip }: Workbook, { name }: Sheet): string {
  return `${zip.label}, sheet ${show(name)}`;
}

/** Yields the rows that hold something, some at a time. Merged ranges follow the rows in the file, so `merged` is filled last. */
export async function* readSheet(
  workbook: Workbook,
  sheet: Sheet,
  merged: CellRange[] = [],
): AsyncGenerator<SheetRow[]> {
  const handler = new SheetHandler(workbook, sheetLabel(workbook, sheet), merged);
  for await (const _chunk of scanXml(workbook.zip, sheet.part, handler))
    if (handler.rows.length > 0) yield handler.rows.splice(0);
}

class SheetHandler implements XmlHandler {
  readonly recordDepth = 3;
  readonly rows: SheetRow[] = [];
  private isInData = false;
  private row = 0;
  private cells: Cell[] = [];

  // The cell that is being read.
  private column = -1;
  private attributes: Attributes = {};
  private value: string | undefined = undefined;
  private isInValue = false;
  private hasFormula = false;
  private readonly inline = new RichText();

  constructor(
    private readonly workbook: Workbook,
    private readonly label: string,
    private readonly merged: CellRange[],
  ) {}

  open(name: string, attributes: Attributes): void {
    if (!this.isInData) {
      this.isInData = name === 'sheetData';
      const range = name === 'mergeCell' && parseRange(attributes.ref ?? '');
      if (range) this.merged.push(range);
    } else if (name === 'c') {
      this.column = attributes.r === undefined ? this.column + 1 : columnOfReference(attributes.r);
      if (!(this.column >= 0 && this.column < MAX_COLUMNS))
        throw damagedWorkbook(this.label, `row ${this.row} has a cell outside the sheet`);
      this.attributes = attributes;
      this.value = undefined;
      this.hasFormula = false;
    } else if (name === 'v') {
      this.value = '';
      this.isInValue = true;
    } else if (name === 'f') {
      this.hasFormula = true;
    } else if (name === 'row') {
      this.row = attributes.r === undefined ? this.row + 1 : Number(attributes.r);
      if (!Number.isSafeInteger(this.row) || this.row < 1)
        throw damagedWorkbook(this.label, `a row has the number ${show(attributes.r)}`);
      [this.column, this.cells] = [-1, []];
    } else {
      this.inline.open(name);
    }
  }

  text(text: string): void {
    if (this.isInValue) this.value += text;
    else this.inline.text(text);
  }

  close(name: string): void {
    if (!this.isInData) return;
    if (name === 'v') this.isInValue = false;
    else if (name === 'c') this.endCell();
    else if (name === 'row') this.endRow();
    else if (name === 'sheetData') this.isInData = false;
    else this.inline.close(name);
  }

  private endCell(): void {
    const cell = this.readCell();
    if (cell[2] !== '' || cell[1] === 'uncalculated') this.cells.push(cell);
  }

  private endRow(): void {
    const { row, cells } = this;
    if (cells.length === 0) return;
    const findDisorder = (): Cell | undefined => cells.find(([column], at) => at > 0 && column <= cells[at - 1][0]);
    if (findDisorder()) {
      cells.sort(([a], [b]) => a - b);
      const repeated = findDisorder();
      if (repeated) throw damagedWorkbook(this.label, `it has the cell ${cellName(row, repeated[0])} twice`);
    }
    this.rows.push([row, cells]);
  }

  private readCell(): Cell {
    const { column, value, hasFormula } = this;
    const { t: type = 'n' } = this.attributes;
    const inline = this.inline.take();
    if (inline !== '') return [column, 'text', inline];
    if (value !== undefined && (type === 'str' || type === 'inlineStr')) return [column, 'text', unescapeText(value)];
    const text = value?.trim() ?? '';
    if (text === '') return [column, hasFormula ? 'uncalculated' : 'text', ''];
    if (type === 'n') return this.readNumber(text);
    if (type === 'e') return [column, 'error', text];
    if (type === 'b') return [column, 'bool', isTrue(text) ? 'TRUE' : 'FALSE'];
    if (type === 'd') return [column, 'moment', text];
    if (type !== 's') throw this.damagedCell(`has the type ${show(type)}`);
    const shared = this.workbook.strings.at(Number(text));
    if (shared === undefined) throw this.damagedCell('refers to a string that the workbook lacks');
    return [column, 'text', shared];
  }

  private readNumber(stored: string): Cell {
    const { column, workbook } = this;
    const number = Number(stored);
    if (!NUMBER.test(stored) || !Number.isFinite(number)) {
      if (/^(nan|[+-]?inf(inity)?)$/i.test(stored)) return [column, 'text', stored];
      throw this.damagedCell(`holds ${show(stored)} as a number`);
    }
    if (number === 0 && this.hasFormula && workbook.isUncalculated) return [column, 'doubtfulZero', '0'];
    const meaning = workbook.meanings[Number(this.attributes.s ?? 0)] ?? 'number';
    if (typeof meaning === 'number') {
      if (Number.isSafeInteger(number) && number >= 0) return [column, 'padded', String(number).padStart(meaning, '0')];
    } else if (meaning !== 'number') {
      const moment = isoText(number, meaning, workbook.is1904);
      if (moment !== undefined) return [column, 'moment', moment];
    }
    // Excel writes 17 digits, as in 1.1000000000000001. The shortest text for the same double is what was typed.
    if (Math.abs(number) <= Number.MAX_SAFE_INTEGER) return [column, 'number', String(number)];
    const isInt64 = LONG_INTEGER.test(stored) && BigInt.asIntN(64, BigInt(stored)) === BigInt(stored);
    return [column, 'number', isInt64 ? stored : number.toExponential()];
  }

  private damagedCell(fault: string): TfshardError {
    return damagedWorkbook(this.label, `cell ${cellName(this.row, this.column)} ${fault}`);
  }
}
