import type { Tensor } from '@tensorflow/tfjs';
import { builderFor, gather } from '../columns/builders.js';
import { type Batch, type Column, fieldOf } from '../columns/column.js';
import { type Dtype, formatShape, isFloat, isInteger, isNumeric, type NumericDtype } from '../columns/dtypes.js';
import { hasNulls } from '../columns/nulls.js';
import { asTensors } from '../columns/slices.js';
import { type ValueReader, valueReader } from '../columns/values.js';
import type { ShardReader } from '../datasets/shards/shard-reader.js';
import type { ShardSlice } from '../datasets/shards/slices.js';
import { columnTypeOf } from '../features/column-types.js';
import { toDictSchema } from '../features/feature.js';
import { imageOf, plainSchema } from '../features/kinds/registry.js';
import { leavesOf, namesAlong, type Schema } from '../features/schema.js';
import type { ShapedValues } from '../features/types.js';
import { decodeOptionsOf } from '../features/values/images.js';
import { valueError } from '../features/values/scalars.js';
import type { DecodeOptions } from '../formats/images/image.js';
import type { FileRow } from '../sources/index.js';
import { locate, TfshardError } from '../support/errors.js';
import { product } from '../support/numbers.js';
import type { Row } from '../support/objects.js';
import { listOf, show } from '../support/text.js';
import type { Tf } from '../tensorflow/tf.js';
import { convertItems, convertNumbers, type NdArray, toTensor } from './arrays.js';
import { decodeImages, flatten, valueAt } from './values.js';

/** Some consecutive rows, as a module sees them. A nested column is named by its path, as in `user/age`. */
export interface Block {
  readonly size: number;
  readonly columns: readonly string[];
  /** The column with a row along the first axis: integers and pixels as int32, other numbers as float32. */
  tensor(column: string, dtype?: 'float32' | 'int32'): Tensor;
  /** The exact value of each row. */
  values(column: string): FileRow[];
}

/** Decoding most images is asynchronous, so work that meets one stops, and starts again once they are decoded. */
class ImagesAreDue extends Error {
  constructor(readonly column: string) {
    super(`the images of ${show(column)} are not decoded yet, and this error must not be caught`);
  }
}

/** What the blocks of one task share. */
export class BlockContext {
  readonly leaves: Map<string, Schema>;
  readonly warnings = new Set<string>();
  readonly imageColumns = new Set<string>();
  /** For the columns whose images a model takes at one size, or with other channels. */
  readonly imageFits = new Map<string, Partial<DecodeOptions>>();

  constructor(
    /** A job that runs an ONNX model alone has none. */
    readonly tf: Tf | undefined,
    readonly features: Schema,
  ) {
    this.leaves = new Map(leavesOf(features));
  }

  /** Whether a column, or a dict that holds it, lies inside a feature of this kind. */
  isWithin(kind: 'optional' | 'sequence', column: string): boolean {
    const look = (schema: Schema, names: readonly string[]): boolean => {
      if ('inner' in schema) return schema.kind === kind || look(schema.inner, names);
      const field = schema.kind === 'dict' ? schema.fields.find(([name]) => name === names[0]) : undefined;
      return field !== undefined && look(field[1], names.slice(1));
    };
    return look(this.features, namesAlong(this.features, column));
  }
}

export class RowBlock implements Block {
  private readonly pixels = new Map<string, (ShapedValues | null)[]>();

  constructor(
    readonly batch: Batch,
    /** Where a row is stored. */
    readonly placeOf: (index: number) => string,
    readonly context: BlockContext,
    /** Set where the block is only these rows of the batch. */
    private readonly indexes?: readonly number[],
    private readonly readers = new Map<Column, ValueReader>(),
  ) {}

  get size(): number {
    return (this.indexes ?? this.batch).length;
  }

  get columns(): string[] {
    return [...this.context.leaves.keys()];
  }

  pick(indexes: readonly number[]): RowBlock {
    const inBatch = indexes.map((index) => this.indexes?.[index] ?? index);
    return new RowBlock(this.batch, (index) => this.placeOf(indexes[index]), this.context, inBatch, this.readers);
  }

  /** A new object each time. */
  row(index: number): Row {
    return this.readerOf(this.batch)(this.indexes?.[index] ?? index) as Row;
  }

  values(column: string): FileRow[] {
    if (!this.context.leaves.has(column) && !this.columns.some((path) => path.startsWith(`${column}/`)))
      throw this.unknownColumn(column);
    const [name, ...inner] = namesAlong(this.context.features, column);
    const read = this.readerOf(fieldOf(this.batch, name)!);
    return Array.from(
      { length: this.size },
      (_, index) => valueAt(read(this.indexes?.[index] ?? index), inner) ?? null,
    );
  }

  tensor(column: string, dtype?: 'float32' | 'int32'): Tensor {
    const stored = this.dtypeOf(column);
    return toTensor(
      this.context.tf!,
      this.array(column, dtype ?? (isFloat(stored) ? 'float32' : isInteger(stored) ? 'int32' : stored)),
    );
  }

  array(column: string, dtype: Dtype): NdArray {
    const { leaves, warnings } = this.context;
    const stored = this.dtypeOf(column);
    const isPixels = imageOf(leaves.get(column)) !== undefined && isNumeric(dtype);
    const onRounding = (): void => {
      if (!isFloat(stored))
        throw valueError(
          column,
          'is an integer that float32 would round',
          'Read it with block.values, which is exact.',
        );
      warnings.add(`${show(column)} is float64, and is rounded to float32 for the tensor; block.values is exact`);
    };
    const direct = this.directArray(column, dtype, onRounding);
    if (direct) return direct;
    const { items, shape } = this.stack(column, isPixels ? this.imagesOf(column) : this.values(column));
    const place = (error: unknown, item: number): unknown =>
      locate(error, this.placeOf(Math.floor(item / product(shape))));
    return { dtype, shape: [this.size, ...shape], data: convertItems(items, dtype, column, onRounding, place) };
  }

  /** Runs tensor code on this block, and frees its tensors afterwards. */
  async compute<Result>(work: () => Result | Promise<Result>): Promise<Result> {
    const { tf, imageColumns } = this.context;
    for (;;) {
      for (const column of imageColumns)
        if (!this.pixels.has(column)) this.pixels.set(column, await this.decodeImages(column));
      tf?.engine().startScope();
      try {
        return await work();
      } catch (error) {
        if (!(error instanceof ImagesAreDue)) throw error;
        imageColumns.add(error.column);
      } finally {
        tf?.engine().endScope();
      }
    }
  }

  /** Numbers of one shape with none missing go from the column to the array without becoming values. */
  private directArray(path: string, dtype: Dtype, onRounding: () => void): NdArray | undefined {
    let column: Column | undefined = this.batch;
    for (const name of namesAlong(this.context.features, path))
      column = column?.kind === 'struct' && !hasNulls(column) ? fieldOf(column, name) : undefined;
    const tensors =
      column && isNumeric(dtype) ? asTensors(this.indexes ? gather(column, this.indexes) : column) : undefined;
    const data =
      tensors?.values.kind === 'number' ? convertNumbers(tensors.values, dtype as NumericDtype, onRounding) : undefined;
    return data && { dtype, shape: [this.size, ...tensors!.shape], data };
  }

  private readerOf(column: Column): ValueReader {
    if (!this.readers.has(column)) this.readers.set(column, valueReader(column));
    return this.readers.get(column)!;
  }

  private dtypeOf(column: string): Dtype {
    const leaf = this.context.leaves.get(column);
    if (!leaf) throw this.unknownColumn(column);
    const plain = leaf.kind === 'sparse' ? leaf : plainSchema(leaf);
    return 'dtype' in plain && plain.dtype ? plain.dtype : plain.kind === 'dict' ? 'text' : 'int64';
  }

  private stack(column: string, values: readonly unknown[]): { items: ArrayLike<unknown>; shape: readonly number[] } {
    const isItem = (value: unknown): boolean => typeof value !== 'object' || value === null || Buffer.isBuffer(value);
    if (values.every(isItem)) return { items: values, shape: [] };
    const tensors = values.map((value) => (isItem(value) ? undefined : flatten(value, column)));
    const { shape } = tensors.find(Boolean)!;
    const width = product(shape);
    const items = new Array<unknown>(values.length * width).fill(null);
    tensors.forEach((tensor, row) => {
      if (tensor && tensor.shape.join() !== shape.join()) {
        const error = valueError(
          column,
          `has shape ${formatShape(tensor.shape)} here, but ${formatShape(shape)} in other rows`,
          'For ragged data, use defineMap.rows or block.values.',
        );
        throw locate(error, this.placeOf(row));
      }
      for (let index = 0; tensor && index < width; index++) items[row * width + index] = tensor.data[index];
    });
    return { items, shape };
  }

  private imagesOf(column: string): unknown[] {
    const images = this.pixels.get(column);
    if (!images) throw new ImagesAreDue(column);
    return images;
  }

  private async decodeImages(column: string): Promise<(ShapedValues | null)[]> {
    const { leaves, imageFits } = this.context;
    const options = { ...decodeOptionsOf(imageOf(leaves.get(column))!), ...imageFits.get(column) };
    const images: (ShapedValues | null)[] = [];
    for (const value of this.values(column) as unknown[]) images.push(await decodeImages(value, options, column));
    return images;
  }

  private unknownColumn(column: string): Error {
    return new TfshardError(`there is no column ${show(column)}`, { hint: `The columns are ${listOf(this.columns)}.` });
  }
}

/** The rows in order, in blocks of `size` and a shorter last one. */
export async function* readBlocks(
  reader: ShardReader,
  slices: readonly ShardSlice[],
  size: number,
  context: BlockContext,
): AsyncGenerator<RowBlock> {
  const type = columnTypeOf(toDictSchema(reader.features));
  let [rows, done] = [builderFor(type), 0];
  const take = (): RowBlock => {
    const first = done;
    const block = new RowBlock(rows.view(), (index) => placeIn(slices, first + index), context);
    [rows, done] = [builderFor(type), done + rows.length];
    return block;
  };
  for await (const batch of reader.read(slices)) {
    for (let start = 0, end; start < batch.length; start = end) {
      end = Math.min(batch.length, start + size - rows.length);
      rows.append(batch, start, end);
      if (rows.length === size) yield take();
    }
  }
  if (rows.length > 0) yield take();
}

function placeIn(slices: readonly ShardSlice[], position: number): string {
  const slice = slices.find(({ take }) => (position -= take) < 0)!;
  return `${slice.file}, row ${slice.skip + slice.take + position}`;
}
