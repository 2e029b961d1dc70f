import { ByteSink, copyRange, viewOf } from '../support/bytes.js';
import { TfshardError } from '../support/errors.js';
import type { Integer } from '../support/numbers.js';
import {
  type BytesColumn,
  bytesColumn,
  type Column,
  type ColumnType,
  type ListColumn,
  listColumn,
  numberColumn,
  type NumberColumn,
  type StructColumn,
  structColumn,
  type StructType,
  typeOf,
  wordsOf,
} from './column.js';
import { type Dtype, DTYPES, grown, isNumeric, isWide, newLike, type NumericDtype, type TypedArray } from './dtypes.js';
import { slice } from './slices.js';

/** Columns that grow. A builder keeps its memory when it is emptied, since fresh pages cost more than filling them. */

const FIRST_CAPACITY = 16;
/** Up to this many are copied sooner than a view of them is made. */
const FEW_BYTES = 32;

export abstract class ColumnBuilder {
  length = 0;
  /** All ones, but for the nulls that were added. It may be shorter than the column. */
  private valid = new Uint8Array(0);
  private isSparse = false;

  /** What was added, in memory that the next change may overwrite. */
  abstract view(): Column;
  /** Adds values `[start, end)` of a column of the same type. */
  abstract append(column: Column, start?: number, end?: number): void;
  protected abstract addEmptySlot(): void;

  addNull(): void {
    if (this.length >= this.valid.length) this.reserveValid(this.length + 1);
    this.valid[this.length] = 0;
    this.isSparse = true;
    this.addEmptySlot();
  }

  /** Keeps the first values, and nothing of one that was only begun. */
  truncate(length: number): void {
    if (this.isSparse) this.valid.fill(1, length, this.length + 1);
    this.isSparse &&= length > 0;
    this.length = length;
  }

  protected validity(): Uint8Array | undefined {
    return this.isSparse ? this.reserveValid(this.length).subarray(0, this.length) : undefined;
  }

  protected appendSlots({ valid }: Column, start: number, end: number): void {
    if (valid) this.reserveValid(this.length + end - start).set(valid.subarray(start, end), this.length);
    this.length += end - start;
  }

  private reserveValid(length: number): Uint8Array {
    const held = this.valid.length;
    if (length > held) this.valid = grown(this.valid, length).fill(1, held);
    this.isSparse = true;
    return this.valid;
  }
}

export class NumberBuilder extends ColumnBuilder {
  values: TypedArray;
  /** The same memory, for loops that should see one type of array. */
  words: Int32Array;
  doubles: Float64Array;
  capacity = FIRST_CAPACITY;
  private readonly isWide: boolean;

  constructor(readonly dtype: NumericDtype) {
    super();
    this.isWide = isWide(dtype);
    this.values = new DTYPES[dtype].array(FIRST_CAPACITY);
    this.words = wordsOf(this.values);
    this.doubles = new Float64Array(this.values.buffer);
  }

  reserve(count: number): void {
    if (this.length + count > this.capacity) this.grow(count);
  }

  /** Adds a number that the dtype holds. */
  add(value: Integer): void {
    this.reserve(1);
    const index = this.length++;
    if (typeof value === 'bigint') {
      this.values[index] = value;
    } else if (this.isWide) {
      this.words[2 * index] = value;
      this.words[2 * index + 1] = Math.floor(value / 2 ** 32);
    } else if (this.dtype === 'float64') {
      this.doubles[index] = value;
    } else {
      this.values[index] = value;
    }
  }

  /** Adds numbers of the same dtype. */
  addAll(values: TypedArray): void {
    this.append(numberColumn(this.dtype, values));
  }

  view(): NumberColumn {
    return numberColumn(this.dtype, this.values.subarray(0, this.length), this.validity());
  }

  append(column: NumberColumn, start = 0, end = column.length): void {
    this.reserve(end - start);
    // A NaN keeps its bits only if it is copied as memory.
    if (end - start === 1 && !Number.isNaN(column.values[start])) this.values[this.length] = column.values[start];
    else (this.values as Uint8Array).set(column.values.subarray(start, end) as Uint8Array, this.length);
    this.appendSlots(column, start, end);
  }

  protected addEmptySlot(): void {
    this.add(0);
  }

  private grow(count: number): void {
    this.values = grown(this.values, Math.ceil((this.length + count) / 8) * 8);
    this.capacity = this.values.length;
    this.words = wordsOf(this.values);
    this.doubles = new Float64Array(this.values.buffer);
  }
}

abstract class OffsetsBuilder extends ColumnBuilder {
  offsets = new Int32Array(FIRST_CAPACITY);

  reserve(count: number): void {
    if (this.length + count >= this.offsets.length) this.offsets = grown(this.offsets, this.length + count + 1);
  }

  protected endAt(offset: number): void {
    checkOffset(offset);
    this.reserve(1);
    this.offsets[++this.length] = offset;
  }

  protected addEmptySlot(): void {
    this.endAt(this.offsets[this.length]);
  }

  protected appendOffsets(column: BytesColumn | ListColumn, start: number, end: number): void {
    this.reserve(end - start);
    const [own, added] = [this.offsets, column.offsets];
    const shift = own[this.length] - added[start];
    for (let index = start + 1, at = this.length + 1; index <= end; index++) own[at++] = added[index] + shift;
    this.appendSlots(column, start, end);
  }
}

export class BytesBuilder extends OffsetsBuilder {
  /** A value may also be written here, and then closed with `endValue`. */
  readonly content = new ByteSink();

  constructor(readonly dtype: BytesColumn['dtype']) {
    super();
  }

  endValue(): void {
    this.endAt(this.content.length);
  }

  reserveBytes(count: number): void {
    checkOffset(this.content.length + count);
    this.content.reserve(count);
  }

  addRange(source: DataView, start: number, end: number): void {
    const { content } = this;
    if (content.length + end - start > content.capacity) this.reserveBytes(end - start);
    if (this.length + 1 >= this.offsets.length) this.reserve(1);
    this.offsets[++this.length] = content.length = copyRange(source, start, end, content.view, content.length);
  }

  addBytes(bytes: Uint8Array): void {
    this.content.append(bytes);
    this.endValue();
  }

  /** The text must be well formed. */
  addText(text: string): void {
    this.content.appendText(text);
    this.endValue();
  }

  view(): BytesColumn {
    return bytesColumn(this.dtype, this.offsets.subarray(0, this.length + 1), this.content.bytes, this.validity());
  }

  append(column: BytesColumn, start = 0, end = column.length): void {
    const [{ content }, { bytes, offsets }] = [this, column];
    if (offsets[end] - offsets[start] > FEW_BYTES) {
      content.append(bytes.subarray(offsets[start], offsets[end]));
    } else {
      content.reserve(FEW_BYTES);
      for (let at = offsets[start]; at < offsets[end]; at++) content.bytes[content.length++] = bytes[at];
    }
    this.appendOffsets(column, start, end);
  }

  override truncate(length: number): void {
    this.content.length = this.offsets[length];
    super.truncate(length);
  }
}

export class ListBuilder extends OffsetsBuilder {
  emptyShapes: Map<number, readonly number[]> | undefined = undefined;

  constructor(readonly items: ColumnBuilder) {
    super();
  }

  /** Closes a list around the items that were added since the last. */
  endValue(): void {
    this.endAt(this.items.length);
  }

  /** Closes `count` lists of `size` items each. */
  endValues(count: number, size: number): void {
    this.reserve(count);
    const { offsets } = this;
    for (let index = this.length; index < this.length + count; index++) offsets[index + 1] = offsets[index] + size;
    this.length += count;
  }

  view(): ListColumn {
    const list = listColumn(this.offsets.subarray(0, this.length + 1), this.items.view(), this.validity());
    return this.emptyShapes ? { ...list, emptyShapes: this.emptyShapes } : list;
  }

  append(column: ListColumn, start = 0, end = column.length): void {
    this.items.append(column.items, column.offsets[start], column.offsets[end]);
    this.appendOffsets(column, start, end);
  }

  override truncate(length: number): void {
    this.items.truncate(this.offsets[length]);
    this.emptyShapes &&= new Map([...this.emptyShapes].filter(([index]) => index < length));
    super.truncate(length);
  }
}

export class StructBuilder extends ColumnBuilder {
  constructor(
    readonly names: readonly string[],
    readonly fields: readonly ColumnBuilder[],
  ) {
    super();
  }

  /** Closes a value, once each field has been given one. */
  endValue(): void {
    this.length++;
  }

  view(): StructColumn {
    const fields = this.fields.map((field) => field.view());
    return structColumn(this.names, fields, this.length, this.validity());
  }

  append(column: StructColumn, start = 0, end = column.length): void {
    this.fields.forEach((field, index) => field.append(column.fields[index], start, end));
    this.appendSlots(column, start, end);
  }

  override truncate(length: number): void {
    for (const field of this.fields) field.truncate(length);
    super.truncate(length);
  }

  protected addEmptySlot(): void {
    for (const field of this.fields) field.addNull();
    this.length++;
  }
}

function checkOffset(offset: number): void {
  // Half of what an offset can hold, since a buffer that has doubled is filled without another check.
  if (offset >= 2 ** 30) throw new TfshardError('one batch of a column holds more than 1 GiB');
}

export function leafBuilder(dtype: Dtype): NumberBuilder | BytesBuilder {
  return isNumeric(dtype) ? new NumberBuilder(dtype) : new BytesBuilder(dtype);
}

export function builderFor(type: StructType): StructBuilder;
export function builderFor(type: ColumnType): ColumnBuilder;
export function builderFor(type: ColumnType): ColumnBuilder {
  if (type.kind === 'scalar') return leafBuilder(type.dtype);
  if (type.kind === 'list') return new ListBuilder(builderFor(type.item));
  return new StructBuilder(
    type.fields.map(([name]) => name),
    type.fields.map(([, field]) => builderFor(field)),
  );
}

/** The same values in memory of their own, with offsets that start at zero. */
export function copyColumn<Kind extends Column>(column: Kind): Kind {
  const builder = builderFor(typeOf(column));
  builder.append(column);
  return builder.view() as Kind;
}

/** The values at these indexes. */
export function gather(column: Column, indexes: readonly number[]): Column {
  if (indexes.length === 1) return slice(column, indexes[0], indexes[0] + 1);
  const valid = column.valid && gatherNumbers(column.valid, indexes);
  if (column.kind === 'number') return numberColumn(column.dtype, gatherNumbers(column.values, indexes), valid);
  if (column.kind === 'struct') {
    const fields = column.fields.map((field) => gather(field, indexes));
    return structColumn(column.names, fields, indexes.length, valid);
  }
  if (column.kind === 'bytes') {
    const [builder, view, { offsets }] = [new BytesBuilder(column.dtype), viewOf(column.bytes), column];
    for (const index of indexes) builder.addRange(view, offsets[index], offsets[index + 1]);
    return { ...builder.view(), valid };
  }
  const builder = builderFor(typeOf(column));
  for (const index of indexes) builder.append(column, index, index + 1);
  return builder.view();
}

function gatherNumbers<Values extends TypedArray>(values: Values, indexes: readonly number[]): Values {
  const gathered = newLike(values, indexes.length);
  if (values.BYTES_PER_ELEMENT === 8) {
    const [from, to] = [wordsOf(values), wordsOf(gathered)];
    for (let at = 0; at < indexes.length; at++) {
      to[2 * at] = from[2 * indexes[at]];
      to[2 * at + 1] = from[2 * indexes[at] + 1];
    }
  } else {
    for (let at = 0; at < indexes.length; at++) gathered[at] = values[indexes[at]];
  }
  return gathered;
}
