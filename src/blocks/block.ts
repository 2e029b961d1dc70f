import type { Tensor } from '@tensorflow/tfjs';
import { formatShape, isFloat, isInteger, isNumeric, type Dtype } from '../columns/dtypes.js';
import type { ShardReader } from '../datasets/shards/shard-reader.js';
import type { ShardSlice } from '../datasets/shards/slices.js';
import { leavesOf, plainSchema, type ImageSchema, type Schema } from '../features/schema.js';
import type { ShapedValues } from '../features/types.js';
import { decodeOptionsOf } from '../features/values/images.js';
import { valueError } from '../features/values/scalars.js';
import type { FileRow } from '../sources/index.js';
import { locate, TfshardError } from '../support/errors.js';
import { product } from '../support/numbers.js';
import type { Row } from '../support/objects.js';
import { listOf, show } from '../support/text.js';
import type { Tf } from '../tensorflow/tf.js';
import { convertItems, toTensor, type NdArray } from './arrays.js';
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

  constructor(
    readonly tf: Tf,
    features: Schema,
  ) {
    this.leaves = new Map(leavesOf(features));
  }
}

export class RowBlock implements Block {
  private readonly pixels = new Map<string, (ShapedValues | null)[]>();

  constructor(
    readonly rows: readonly Row[],
    /** Where a row is stored. */
    readonly placeOf: (index: number) => string,
    readonly context: BlockContext,
  ) {}

  get size(): number {
    return this.rows.length;
  }

  get columns(): string[] {
    return [...this.context.leaves.keys()];
  }

  pick(indexes: readonly number[]): RowBlock {
    return new RowBlock(
      indexes.map((index) => this.rows[index]),
      (index) => this.placeOf(indexes[index]),
      this.context,
    );
  }

  values(column: string): FileRow[] {
    if (!this.context.leaves.has(column) && !this.columns.some((path) => path.startsWith(`${column}/`)))
      throw this.unknownColumn(column);
    const names = column.split('/');
    return this.rows.map((row) => valueAt(row, names) ?? null);
  }

  tensor(column: string, dtype?: 'float32' | 'int32'): Tensor {
    const stored = this.dtypeOf(column);
    return toTensor(
      this.context.tf,
      this.array(column, dtype ?? (isFloat(stored) ? 'float32' : isInteger(stored) ? 'int32' : stored)),
    );
  }

  array(column: string, dtype: Dtype): NdArray {
    const { leaves, warnings } = this.context;
    const stored = this.dtypeOf(column);
    const isPixels = leaves.get(column)!.kind === 'image' && isNumeric(dtype);
    const { items, shape } = this.stack(column, isPixels ? this.imagesOf(column) : this.values(column));
    const onRounding = (): void => {
      if (!isFloat(stored))
        throw valueError(
          column,
          'is an integer that float32 would round',
          'Read it with block.values, which is exact.',
        );
      warnings.add(`${show(column)} is float64, and is rounded to float32 for the tensor; block.values is exact`);
    };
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
      tf.engine().startScope();
      try {
        return await work();
      } catch (error) {
        if (!(error instanceof ImagesAreDue)) throw error;
        imageColumns.add(error.column);
      } finally {
        tf.engine().endScope();
      }
    }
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
    const options = decodeOptionsOf(this.context.leaves.get(column) as ImageSchema);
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
  let [rows, done] = [[] as Row[], 0];
  const take = (): RowBlock => {
    const first = done;
    const block = new RowBlock(rows, (index) => placeIn(slices, first + index), context);
    [rows, done] = [[], done + rows.length];
    return block;
  };
  for (const slice of slices)
    for await (const batch of reader.read(slice)) for (const row of batch) if (rows.push(row) === size) yield take();
  if (rows.length > 0) yield take();
}

function placeIn(slices: readonly ShardSlice[], position: number): string {
  const slice = slices.find(({ take }) => (position -= take) < 0)!;
  return `${slice.file}, row ${slice.skip + slice.take + position}`;
}
