/** Rows as the typed arrays that tensors are made from. */
import { formatShape } from '../../columns/dtypes.js';
import { valueError } from '../../features/values/scalars.js';
import { product } from '../../support/numbers.js';
import { show } from '../../support/text.js';
import type { FittedColumn } from './columns.js';
import { binFinder, idsOf } from './hashing.js';
import { tokenWriter } from './tokenized.js';
import { isMissing, needsVocabulary, termsOf, toNumber } from './values.js';
import { flatten } from '../../blocks/values.js';

type Values = Float32Array | Int32Array;

/** Writes one row's value at `at`, over zeros. */
type Writer = (value: unknown, target: Values, at: number) => void;

const writers = new WeakMap<FittedColumn, Writer>();

/** What is left of a batch after it has crossed to another thread. */
export interface BatchArrays {
  rows: number;
  /** For the inputs, and then perhaps for the labels. An array may be longer than its rows need. */
  arrays: Values[];
}

export class TensorBatch implements BatchArrays {
  readonly arrays: Values[];
  private readonly widths: number[];
  private readonly writers: Writer[];
  rows = 0;

  constructor(
    readonly columns: readonly FittedColumn[],
    capacity: number,
  ) {
    this.widths = columns.map(({ shape }) => product(shape));
    this.arrays = columns.map(
      ({ dtype }, index) => new (dtype === 'int32' ? Int32Array : Float32Array)(capacity * this.widths[index]),
    );
    this.writers = columns.map((column) => writers.get(column) ?? writers.set(column, writerFor(column)).get(column)!);
  }

  add(values: readonly unknown[]): void {
    for (let index = 0; index < values.length; index++)
      this.writers[index](values[index], this.arrays[index], this.rows * this.widths[index]);
    this.rows++;
  }

  /** Copies `count` rows of another batch, by their places in `order` from `from` on, to the end of this one. */
  addFrom(other: TensorBatch, order: Uint32Array, from: number, count: number): void {
    this.arrays.forEach((target, index) => {
      const [source, width] = [other.arrays[index], this.widths[index]];
      for (let done = 0, row = this.rows; done < count; done++, row++) {
        const start = order[from + done] * width;
        if (width === 1) target[row] = source[start];
        else target.set(source.subarray(start, start + width), row * width);
      }
    });
    this.rows += count;
  }

  /** Copies one row of another batch to a given row of this one, whose count of rows stays as it is. */
  setRow(row: number, other: TensorBatch, otherRow: number): void {
    this.arrays.forEach((target, index) => {
      const width = this.widths[index];
      target.set(other.arrays[index].subarray(otherRow * width, (otherRow + 1) * width), row * width);
    });
  }

  /** The filled part of a column. */
  valuesOf(index: number): Values {
    return this.arrays[index].subarray(0, this.rows * this.widths[index]);
  }
}

function writerFor(column: FittedColumn): Writer {
  if (column.tokenizer) return tokenWriter(column);
  const { adapter, path, classes, shape, length, isLabel } = column;
  const width = product(shape);
  const checkShape = (found: readonly number[]): void => {
    if (length !== undefined || (found.length === shape.length && found.every((size, axis) => size === shape[axis])))
      return;
    throw valueError(
      path,
      `has shape ${formatShape(found)} here, but ${formatShape(shape)} elsewhere`,
      'Give its adapter a length, or use input.image({ size }).',
    );
  };
  const checkPresent = (isPresent: boolean): void => {
    if (!isPresent)
      throw valueError(
        path,
        'is missing',
        isLabel
          ? 'Every row needs its label; leave out those that have none.'
          : 'Say what stands in for it, as in input.raw({ missing: 0 }).',
      );
  };

  if (adapter === 'hash') {
    const binOf = binFinder(column);
    return (value, target, at) => {
      checkPresent(!isLabel || !isMissing(value));
      if (isMissing(value) || (width === 1 && typeof value !== 'object')) {
        const bin = binOf(value);
        for (let index = 0; index < width; index++) target[at + index] = bin;
        return;
      }
      const ids = idsOf(value, path);
      if (ids.length !== width) checkShape([ids.length]);
      for (let index = 0; index < Math.min(width, ids.length); index++) target[at + index] = binOf(ids[index]);
    };
  }
  if (needsVocabulary(column)) {
    const unknown = adapter === 'tokens' ? 1 : 0;
    const indexes = new Map<string | undefined, number>(
      column.vocabulary!.map((term, index) => [term, index + unknown + 1]),
    );
    const takesOneTerm = adapter === 'lookup' && width === 1;
    return (value, target, at) => {
      if (takesOneTerm && typeof value === 'string') return void (target[at] = indexes.get(value) ?? unknown);
      checkPresent(!isLabel || !isMissing(value));
      const terms = termsOf(value, column);
      if (adapter === 'oneHot') return terms.forEach((term) => (target[at + (indexes.get(term) ?? 0)] = 1));
      if (terms.length !== width && !isMissing(value)) checkShape([terms.length]);
      for (let index = 0; index < Math.min(width, terms.length); index++)
        target[at + index] = indexes.get(terms[index]) ?? unknown;
    };
  }
  const convert = numberConverter(column);
  const byteTables = adapter === 'image' ? column.mean?.map((_, channel) => byteTable(convert, channel)) : undefined;
  const fillsGaps = !isLabel && (adapter === 'normalize' || adapter === 'oneHot');
  const takesOneNumber = adapter !== 'oneHot' && shape.join() === '1';
  return (value, target, at) => {
    if (takesOneNumber && typeof value === 'number' && !Number.isNaN(value) && value !== -1)
      return void (target[at] = convert(value, 0, value));
    const { data, shape: found } = isMissing(value)
      ? { data: new Array<null>(adapter === 'oneHot' ? 1 : width).fill(null), shape }
      : flatten(value, path);
    if (adapter !== 'oneHot') checkShape(found);
    const count = adapter === 'oneHot' ? data.length : Math.min(width, data.length);
    if (data instanceof Uint8Array && byteTables) return writeByTables(data, byteTables, target, at);
    if (data instanceof Uint8Array && adapter !== 'normalize' && adapter !== 'oneHot') {
      return writeBytes(data.subarray(0, count), column.factor ?? 1, target, at);
    }
    for (let index = 0; index < count; index++) {
      const number = toNumber(data[index], column);
      if (Number.isNaN(number) || (classes && number === -1)) {
        checkPresent(fillsGaps || column.missing !== undefined);
        if (column.missing !== undefined) target[at + index] = column.missing;
      } else if (adapter !== 'oneHot') {
        target[at + index] = convert(number, index, data[index]);
      } else if (Number.isInteger(number) && number >= 0 && number < width) {
        target[at + number] = 1;
      } else {
        throw valueError(path, `has the unknown label ${number}`);
      }
    }
  };
}

type Converter = (number: number, index: number, item: unknown) => number;

function byteTable(convert: Converter, channel: number): Float32Array {
  return Float32Array.from({ length: 256 }, (_, byte) => convert(byte, channel, byte));
}

function writeBytes(bytes: Uint8Array, factor: number, target: Values, at: number): void {
  if (factor === 1) return target.set(bytes, at);
  const { length } = bytes;
  for (let index = 0; index < length; index++) target[at + index] = bytes[index] * factor;
}

/** Neighbouring bytes take the tables in turn. */
function writeByTables(bytes: Uint8Array, tables: readonly Float32Array[], target: Values, at: number): void {
  const step = tables.length;
  for (const [channel, table] of tables.entries())
    for (let index = channel; index < bytes.length; index += step) target[at + index] = table[bytes[index]];
}

/** Arithmetic is done in doubles. Only then is a value narrowed, and an integer must survive that. */
function numberConverter({ path, dtype, factor, mean, deviation, holds }: FittedColumn): Converter {
  return (number, index, item) => {
    const scaled = mean
      ? (number * (factor ?? 1) - mean[index % mean.length]) / deviation![index % mean.length]
      : number * (factor ?? 1);
    const narrowed = dtype === 'int32' ? scaled | 0 : Math.fround(scaled);
    const mustBeExact =
      dtype === 'int32' || (!mean && factor === undefined && holds !== 'floats' && Number.isInteger(number));
    if (mustBeExact ? narrowed === scaled : Number.isFinite(narrowed)) return narrowed;
    throw valueError(
      path,
      `is ${show(item)}, which does not fit ${dtype}`,
      'Use input.normalize() for a quantity, or input.lookup() for an id.',
    );
  };
}
