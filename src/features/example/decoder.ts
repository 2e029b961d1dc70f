import { inflateSync } from 'node:zlib';
import { ExampleReader, type ListReader } from '../../formats/example/reader.js';
import { messageOf } from '../../support/errors.js';
import { limit } from '../../support/limits.js';
import { narrowInteger, product, type Integer } from '../../support/numbers.js';
import { rowMaker, type Row } from '../../support/objects.js';
import { DTYPES, formatShape, isFloat, type Dtype, type NumericDtype } from '../../columns/dtypes.js';
import {
  declareLists,
  layoutLeaves,
  type Layout,
  type LeafLayout,
  type LeafLists,
  type OptionalLayout,
} from './layout.js';
import { valueError } from '../values/scalars.js';
import type { TensorSchema } from '../schema.js';
import { nestValues, resolveShape } from '../values/tensors.js';

export type Decode = () => unknown;

/**
 * Turns tf.Examples back into rows. Text is a string, bytes and images are Buffers, an integer is a number
 * or, past 2^53, a bigint, tensors and sequences are nested arrays, and a missing value is null.
 */
export class RowDecoder {
  readonly example = new ExampleReader();
  private readonly lists = new Map<LeafLayout, LeafLists<ListReader>>();
  private readonly decodeRoot: Decode;

  constructor(layout: Layout) {
    for (const leaf of layoutLeaves(layout))
      this.lists.set(
        leaf,
        declareLists(leaf, (name, type) => this.example.declareList(name, type)),
      );
    this.decodeRoot = this.compile(layout);
  }

  decode(bytes: Buffer, start: number, end: number): Row {
    this.example.load(bytes, start, end);
    const row = this.decodeRoot() as Row;
    const { lists } = this.example;
    for (let index = 0; index < lists.length; index++) {
      if (lists[index].hasMore) throw valueError(lists[index].name, 'has more values than its shape holds');
    }
    return row;
  }

  listsOf(leaf: LeafLayout): LeafLists<ListReader> {
    return this.lists.get(leaf)!;
  }

  /** A function that reads this part of the example that is loaded. */
  compile(layout: Layout, depth = 0): Decode {
    if (layout.node === 'leaf') return leafDecoder(layout, this.listsOf(layout));
    if (layout.node === 'list') return this.compileList(layout.inner, depth);
    if (layout.node === 'optional') return this.compileOptional(layout, depth);
    const names = layout.fields.map(([name]) => name);
    const decoders = layout.fields.map(([, field]) => this.compile(field, depth));
    const newRow = rowMaker(names);
    return () => {
      const row = newRow();
      for (let index = 0; index < names.length; index++) row[names[index]] = decoders[index]();
      return row;
    };
  }

  private compileList(inner: Layout, depth: number): () => unknown[] {
    const decodeItem = this.compile(inner, depth + 1);
    const leaves = layoutLeaves(inner).map((leaf) => this.listsOf(leaf));
    if (depth === 0) {
      const perItem = leaves[0].rowLengths[0]?.[0] ?? leaves[0].values;
      return () => {
        const items: unknown[] = [];
        while (perItem.hasMore) items.push(decodeItem());
        return items;
      };
    }
    const [lengths, ...copies] = leaves.flatMap((leaf) => leaf.rowLengths[depth - 1]);
    return () => {
      const length = lengths.nextInteger();
      if (length < 0 || copies.some((copy) => copy.nextInteger() !== length))
        throw valueError(inner.path, 'has row lengths that disagree');
      const items: unknown[] = [];
      for (let index = 0; index < length; index++) items.push(decodeItem());
      return items;
    };
  }

  private compileOptional({ inner, mark }: OptionalLayout, depth: number): Decode {
    if (mark === 'emptyList') {
      const decodeList = this.compileList(inner, depth);
      return () => {
        const items = decodeList();
        if (items.length > 1) throw valueError(inner.path, 'has more values than its shape holds');
        return items[0] ?? null;
      };
    }
    const decode = this.compile(inner, depth);
    if (mark === 'absent') {
      const { values } = this.listsOf(layoutLeaves(inner)[0]);
      return () => (values.isPresent ? decode() : null);
    }
    const missing = mark === 'nan' ? NaN : -1;
    return () => {
      const value = decode();
      return Object.is(value, missing) ? null : value;
    };
  }
}

function leafDecoder({ stored, path }: LeafLayout, lists: LeafLists<ListReader>): Decode {
  const { values } = lists;
  if (stored.kind === 'image') return () => values.nextBytes();
  if (stored.kind === 'classLabel') return () => values.nextInteger();
  if (stored.encoding !== 'none') return packedDecoder(stored, path, lists);
  const next = itemDecoder(stored.dtype, values);
  if (stored.shape.length === 0) return next;
  const count = stored.shape.includes(null) ? undefined : product(stored.shape as number[]);
  return () => {
    const data: unknown[] = [];
    while (count === undefined ? values.hasMore : data.length < count) data.push(next());
    return stored.shape.length === 1 ? data : nestValues(data, fittingShape(stored, data.length, path));
  };
}

function itemDecoder(dtype: Dtype, list: ListReader): Decode {
  if (dtype === 'text') return () => list.nextText();
  if (dtype === 'bytes') return () => list.nextBytes();
  if (dtype === 'bool') return () => list.nextInteger() !== 0;
  if (dtype === 'uint64') return () => asUnsigned(list.nextInteger());
  return isFloat(dtype) ? () => list.nextFloat() : () => list.nextInteger();
}

function asUnsigned(value: Integer): Integer {
  return value < 0 ? BigInt.asUintN(64, BigInt(value)) : value;
}

function packedDecoder(stored: TensorSchema, path: string, { values, shapes }: LeafLists<ListReader>): Decode {
  if (stored.dtype === 'float64' && stored.shape.length === 0 && stored.encoding === 'bytes')
    return () => values.nextDouble();
  const { array: ArrayType, bytes: width } = DTYPES[stored.dtype as NumericDtype];
  const maxOutputLength = limit('RECORD_BYTES');
  const inflate = (bytes: Buffer): Buffer => {
    try {
      return inflateSync(bytes, { maxOutputLength });
    } catch (error) {
      throw valueError(path, `cannot be decompressed: ${messageOf(error)}`);
    }
  };
  return () => {
    const bytes = stored.encoding === 'zlib' ? inflate(values.nextBytes()) : values.nextBytes();
    const shape = shapes
      ? stored.shape.map(() => Number(shapes.nextInteger()))
      : fittingShape(stored, bytes.length / width, path);
    const isSound =
      product(shape) * width === bytes.length &&
      product(shape.map((length) => (length < 0 ? Infinity : length || 1))) <= maxOutputLength;
    if (!isSound)
      throw valueError(path, `has ${bytes.length} bytes, which do not fill its shape ${formatShape(shape)}`);
    // The copy is aligned for the typed array.
    const data = new ArrayType(new Uint8Array(bytes).buffer);
    if (stored.dtype === 'bool') return nestValues(Array.from(data as Uint8Array, Boolean), shape);
    return nestValues(stored.dtype.endsWith('int64') ? Array.from(data as BigInt64Array, narrowInteger) : data, shape);
  };
}

function fittingShape({ shape }: TensorSchema, count: number, path: string): number[] {
  const resolved = resolveShape(shape, count);
  if (resolved === undefined)
    throw valueError(path, `has ${count} values, which do not fill its shape ${formatShape(shape)}`);
  return resolved;
}
