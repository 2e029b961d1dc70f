import type { CsvScanner } from '../../formats/csv/scanner.js';
import { isVisibleAscii, SPACE } from '../../formats/text/byte-search.js';
import { DecimalReader, equalBit, ZERO } from '../../formats/text/decimal-reader.js';
import { FALSE_WORDS, TRUE_WORDS, WordSet } from '../../formats/text/word-set.js';
import { shorten } from '../../support/text.js';
import { countUnit, splitAmount, type UnitUse } from '../text/amounts.js';
import { listTypeOf } from '../text/cell-lists.js';
import {
  BOOLEAN,
  classifyCell,
  classifyDecimal,
  classifyFigure,
  DEFAULT_MARKERS,
  EMPTY,
  isDecoratedNumber,
  MARKER,
  NUMBERS,
  POINT,
  TEXT,
} from '../text/cell-types.js';

/** What the cells of one part are, for each column. */
export interface CellFacts {
  /** The kinds of cell that were seen. */
  seen: number[];
  /** How many cells are numbers. */
  numbers: number[];
  firstText: ({ cell: string; line: number; row: number; listType?: string } | null)[];
  /** The lengths of fractions, as `Spelling` has them. */
  fractions: number[];
  padded: number[];
  /** Null unless the column is given a numeric type. The places are lines. */
  units: (UnitUse<number>[] | null)[];
}

/** A longer cell is no number with a currency or thousands marks. */
const MAX_DECORATED_BYTES = 40;

/** Fortran and C write numbers such as `3504.` and `+1.5`. */
const PRINTED_FLOAT = /^[-+]?(?:0|[1-9]\d{0,14})\.$|^\+(?=[\d.]{3,16}(?:$|e))\d+\.\d+(?:e[-+]\d\d)?$/i;
const MAX_SHOWN_CHARACTERS = 200;

/** 1 for the bytes that no number, boolean or infinity holds, however it is decorated. */
const WORDY = Uint8Array.from({ length: 256 }, (_, byte) =>
  Number(/[b-dghjkmo-qv-xz:/_@#&?!=]/.test(String.fromCharCode(byte))),
);

/** Classifies cells as `classifyCell` does, but makes strings only of the few that their bytes do not settle. */
export class CsvSurveyor {
  private readonly facts: CellFacts;
  private readonly markers: Set<string>;
  private readonly markerWords: WordSet;
  private readonly hasOwnMarkers: boolean;
  private readonly decimal = new DecimalReader();
  private rowsBefore = 0;

  constructor(
    private readonly scanner: CsvScanner,
    nullValues: readonly string[] | undefined,
    takesAmounts: readonly boolean[],
    private readonly isSpaced: boolean,
  ) {
    const filled = <Value>(value: Value): Value[] => new Array<Value>(scanner.width).fill(value);
    const units = takesAmounts.map((takes) => (takes ? [] : null));
    this.facts = {
      seen: filled(0),
      numbers: filled(0),
      firstText: filled(null),
      fractions: filled(0),
      padded: filled(0),
      units,
    };
    this.markers = new Set(nullValues ?? DEFAULT_MARKERS);
    this.markerWords = new WordSet([...this.markers].filter((marker) => marker === marker.trim()));
    this.hasOwnMarkers = nullValues !== undefined;
  }

  content(): CellFacts {
    return this.facts;
  }

  observe(): void {
    const { faults, count, width } = this.scanner;
    let start = 0;
    for (const end of [...faults.keys(), count]) {
      for (let column = 0; column < width && start < end; column++) this.observeColumn(column, start, end);
      start = end + 1;
    }
    this.rowsBefore += count;
  }

  private observeColumn(column: number, firstRow: number, endRow: number): void {
    const { bytes, view, cells, width } = this.scanner;
    const { scanner, decimal, hasOwnMarkers, markerWords } = this;
    let seen = this.facts.seen[column];
    const takesAmounts = this.facts.units[column] !== null;
    let numbers = 0;
    let fractions = 0;
    let padded = 0;
    for (let row = firstRow, index = 2 * (row * width + column); row < endRow; row++, index += 2 * width) {
      const start = cells[index];
      const end = cells[index + 1];
      if (start === end) {
        seen |= EMPTY;
      } else if (hasOwnMarkers && markerWords.has(view, start, end)) {
        seen |= MARKER;
      } else if (bytes[start] <= 57 && decimal.read(scanner, start, end)) {
        seen |= classifyDecimal(decimal);
        numbers++;
        fractions |= 1 << decimal.fractionDigits;
        padded |= equalBit(bytes[end - 1], ZERO) << decimal.fractionDigits;
      } else if (!(seen & TEXT) || takesAmounts || !this.isSurelyText(start, end)) {
        seen |= this.classifyOther(row, column, start, end);
      }
    }
    this.facts.seen[column] = seen;
    this.facts.numbers[column] += numbers;
    this.facts.fractions[column] |= fractions;
    this.facts.padded[column] |= padded;
  }

  /** Once a column is text, only its gaps and what may be numbers are still of interest. */
  private isSurelyText(start: number, end: number): boolean {
    const { bytes } = this.scanner;
    const first = bytes[start];
    if (this.hasOwnMarkers && !(isVisibleAscii(first) && isVisibleAscii(bytes[end - 1]))) return false;
    if (first > SPACE && end - start > MAX_DECORATED_BYTES) return true;
    const mayNameCurrency =
      first >= 65 && first <= 90 && (bytes[start + 1] === 36 || bytes[start + 2] === 36 || bytes[start + 3] === 36);
    if (first > 57 && first < 128) return !mayNameCurrency;
    for (let at = start + 1; at < end; at++)
      if (WORDY[bytes[at]] || (bytes[at] === 45 && at > start + 3)) return first > SPACE;
    return false;
  }

  private classifyOther(row: number, column: number, start: number, end: number): number {
    const { scanner, facts } = this;
    if (this.markerWords.has(scanner.view, start, end)) return MARKER;
    if (TRUE_WORDS.has(scanner.view, start, end) || FALSE_WORDS.has(scanner.view, start, end)) return BOOLEAN;
    const cell = scanner.cellText(row, column);
    const kind = this.isSpaced && PRINTED_FLOAT.test(cell) ? POINT : classifyCell(cell, this.markers);
    const units = facts.units[column];
    const amount = kind === TEXT && units && splitAmount(cell);
    if (amount && (amount.unit !== '' || isDecoratedNumber(cell))) {
      countUnit(units, amount.unit, scanner.lines[row]);
      return classifyFigure(amount.figure);
    }
    if (kind & NUMBERS || (kind === TEXT && isDecoratedNumber(cell))) facts.numbers[column]++;
    if (kind & NUMBERS) {
      const fraction = /[.,](\d*)/.exec(cell)?.[1] ?? '';
      facts.fractions[column] |= 1 << fraction.length;
      facts.padded[column] |= Number(fraction.endsWith('0')) << fraction.length;
    }
    if (kind === TEXT)
      facts.firstText[column] ??= {
        cell: shorten(cell, MAX_SHOWN_CHARACTERS),
        line: scanner.lines[row],
        row: this.rowsBefore + row,
        listType: listTypeOf(cell),
      };
    return kind;
  }
}
