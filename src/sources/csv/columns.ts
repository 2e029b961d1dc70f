import { BytesBuilder, leafBuilder, type NumberBuilder } from '../../columns/builders.js';
import type { Column, LeafColumn } from '../../columns/column.js';
import { integerRange, isInteger, isNumeric } from '../../columns/dtypes.js';
import { optionalOf } from '../../features/schema.js';
import { ValueEncoder } from '../../features/values/encoder.js';
import type { CsvScanner } from '../../formats/csv/scanner.js';
import { isVisibleAscii } from '../../formats/text/byte-search.js';
import { DecimalReader, readCount } from '../../formats/text/decimal-reader.js';
import { FALSE_WORDS, TRUE_WORDS, WordSet } from '../../formats/text/word-set.js';
import { RowError } from '../../support/errors.js';
import { clamp, type Integer } from '../../support/numbers.js';
import { cellConverter, type ColumnRule, schemaOfColumn } from '../text/cell-types.js';

type OnFault = (row: number, error: RowError) => void;

/** Turns one column's cells into values as `cellConverter` does, and leaves to that only the cells that are not plain. */
export class CellColumn {
  private readonly builder: NumberBuilder | BytesBuilder;
  private readonly convert: (cell: string) => unknown;
  private readonly markers: WordSet;
  private readonly decimal = new DecimalReader();
  private readonly hasGaps: boolean;
  private readonly hasMarkers: boolean;
  private readonly hasNumericMarkers: boolean;

  constructor(
    private readonly scanner: CsvScanner,
    private readonly column: number,
    readonly name: string,
    private readonly rule: ColumnRule,
  ) {
    this.builder = leafBuilder(isNumeric(rule.dtype) ? rule.dtype : 'text');
    this.convert = cellConverter(rule, name);
    this.markers = new WordSet(rule.missing.filter((marker) => marker === marker.trim()));
    this.hasGaps = rule.missing.length > 0;
    this.hasMarkers = rule.missing.length > 1;
    this.hasNumericMarkers = rule.missing.some((marker) => /^[-.,\d]/.test(marker));
  }

  /** The values in the last scan. A cell that is at fault gives a null. */
  read(onFault: OnFault): LeafColumn {
    const { builder, scanner } = this;
    builder.truncate(0);
    builder.reserve(scanner.count);
    for (;;) {
      if (builder instanceof BytesBuilder) this.addTexts(builder);
      else if (builder.dtype === 'bool') this.addBooleans(builder);
      else if (builder.dtype !== 'int64' || this.hasNumericMarkers || !this.addCounts(builder))
        this.addNumbers(builder);
      if (builder.length === scanner.count) return builder.view();
      this.addAnyCell(onFault);
    }
  }

  // Each of these adds cells up to the first that is not plain.

  private addTexts(builder: BytesBuilder): void {
    const { bytes, view, cells, width, count } = this.scanner;
    const { hasGaps, hasMarkers, markers } = this;
    const { content, offsets } = builder;

    for (let index = 2 * (builder.length * width + this.column); builder.length < count; index += 2 * width) {
      const start = cells[index];
      const end = cells[index + 1];
      if (hasGaps && (start === end || markers.has(view, start, end))) {
        builder.addNull();
      } else if (hasMarkers && !(isVisibleAscii(bytes[start]) && isVisibleAscii(bytes[end - 1]))) {
        return;
      } else {
        content.reserve(end - start);
        content.putRange(view, start, end);
        offsets[++builder.length] = content.length;
      }
    }
  }

  /** Says whether it has added all. */
  private addCounts(builder: NumberBuilder): boolean {
    const { bytes, cells, width, count } = this.scanner;
    const { words } = builder;
    for (let index = 2 * (builder.length * width + this.column); builder.length < count; index += 2 * width) {
      const value = readCount(bytes, cells[index], cells[index + 1]);
      if (value >= 0) {
        words[2 * builder.length] = value;
        words[2 * builder.length++ + 1] = 0;
      } else if (this.hasGaps && cells[index] === cells[index + 1]) {
        builder.addNull();
      } else {
        return false;
      }
    }
    return true;
  }

  private addNumbers(builder: NumberBuilder): void {
    const { bytes, view, cells, width, count } = this.scanner;
    const { scanner, decimal, hasGaps, markers } = this;
    const { dtype } = builder;
    const isDouble = dtype === 'float64';
    const mark = this.rule.decimalComma ? 44 : 46;
    const [least, most] = isInteger(dtype)
      ? integerRange(dtype).map((bound) => clamp(Number(bound), -(2 ** 52), 2 ** 52))
      : [];
    for (let index = 2 * (builder.length * width + this.column); builder.length < count; index += 2 * width) {
      const start = cells[index];
      const end = cells[index + 1];
      if (
        hasGaps &&
        (start === end || ((this.hasNumericMarkers || bytes[start] > 57) && markers.has(view, start, end)))
      )
        builder.addNull();
      else if (!decimal.read(scanner, start, end) || (decimal.mark !== 0 && decimal.mark !== mark)) return;
      else if (isDouble) builder.doubles[builder.length++] = decimal.value;
      else if (dtype === 'int64' && decimal.isInteger) decimal.addInt64(builder);
      else if (dtype === 'float32' || (decimal.isInteger && decimal.value >= least && decimal.value <= most))
        builder.add(decimal.value);
      else return;
    }
  }

  private addBooleans(builder: NumberBuilder): void {
    const { view, cells, width, count } = this.scanner;
    for (let index = 2 * (builder.length * width + this.column); builder.length < count; index += 2 * width) {
      const start = cells[index];
      const end = cells[index + 1];
      if (this.markers.has(view, start, end)) builder.addNull();
      else if (TRUE_WORDS.has(view, start, end)) builder.add(1);
      else if (FALSE_WORDS.has(view, start, end)) builder.add(0);
      else return;
    }
  }

  private addAnyCell(onFault: OnFault): void {
    const { builder, scanner } = this;
    const row = builder.length;
    let value: unknown = null;
    try {
      if (!scanner.faults.has(row)) value = this.convert(scanner.cellText(row, this.column));
    } catch (error) {
      if (!(error instanceof RowError)) throw error;
      onFault(row, error);
    }
    if (value === null) builder.addNull();
    else if (builder instanceof BytesBuilder) builder.addText(value as string);
    else builder.add(typeof value === 'boolean' ? Number(value) : (value as Integer));
  }
}

/** A column whose cells each hold a list. */
export class ListCellColumn {
  private readonly encoder: ValueEncoder;
  private readonly convert: (cell: string) => unknown;

  constructor(
    private readonly scanner: CsvScanner,
    private readonly column: number,
    readonly name: string,
    rule: ColumnRule,
  ) {
    this.encoder = new ValueEncoder(optionalOf(schemaOfColumn(rule)), name);
    this.convert = cellConverter(rule, name);
  }

  read(onFault: OnFault): Column {
    const { encoder, scanner } = this;
    encoder.clear();
    for (let row = 0; row < scanner.count; row++) {
      try {
        encoder.add(scanner.faults.has(row) ? null : this.convert(scanner.cellText(row, this.column)));
      } catch (error) {
        if (!(error instanceof RowError)) throw error;
        onFault(row, error);
        encoder.add(null);
      }
    }
    return encoder.view();
  }
}
