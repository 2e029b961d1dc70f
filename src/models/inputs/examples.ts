/** Reads rows and takes each column's value from them, after decoding images and calling `prepare`. */
import type { RowBlock } from '../../blocks/block.js';
import { decodeImages, replaceAt, shapedPixels, valueAt } from '../../blocks/values.js';
import { type Batch, fieldOf } from '../../columns/column.js';
import { isFloat } from '../../columns/dtypes.js';
import { asTensors } from '../../columns/slices.js';
import { valueReader, type ValueReader } from '../../columns/values.js';
import { columnsAt, type ShardFormat, ShardReader } from '../../datasets/shards/shard-reader.js';
import type { ShardSlice } from '../../datasets/shards/slices.js';
import { imageOf } from '../../features/kinds/registry.js';
import { leavesOf, namesAlong } from '../../features/schema.js';
import type { ShapedValues } from '../../features/types.js';
import { isShaped } from '../../features/values/tensors.js';
import { type DecodeOptions, resizePixels } from '../../formats/images/image.js';
import type { Pixels } from '../../formats/images/png.js';
import type { Pending } from '../../support/async.js';
import { locate } from '../../support/errors.js';
import { product } from '../../support/numbers.js';
import type { Row } from '../../support/objects.js';
import type { ModelDefinition } from '../define.js';
import type { TensorBatch } from './batch.js';
import type { Encoding, ModelColumn } from './columns.js';
import { type Conformer, conformersFor } from './conform.js';

export type ExampleConsumer = (values: unknown[]) => Pending | void;

export class ExampleSource {
  private readonly reader: ShardReader;
  /** The features that are looked at. `prepare` may look at any. */
  readonly paths: readonly string[] | undefined;
  private readonly names: string[][];
  private readonly namesAt: (path: string) => string[];
  private readonly conformers: Conformer[];
  private readonly images: [path: string, options: DecodeOptions][];

  constructor(
    format: ShardFormat,
    private readonly encoding: Encoding<ModelColumn>,
    private readonly prepare: ModelDefinition['prepare'],
    private readonly training: boolean,
  ) {
    this.paths = prepare ? undefined : encoding.columns.map(({ path }) => path);
    this.reader = new ShardReader(format, this.paths && columnsAt(format.features, this.paths));
    const known = new Map(leavesOf(format.features).map(([path]) => [path, namesAlong(format.features, path)]));
    this.namesAt = (path) => known.get(path) ?? path.split('/');
    this.names = encoding.columns.map(({ path }) => this.namesAt(path));
    this.conformers = conformersFor(encoding, format.features, prepare !== undefined);
    const [trained, given] = [encoding.features ?? format.features, format.features].map(
      (features) => new Map(leavesOf(features)),
    );
    this.images = encoding.images.flatMap(([path, channels]) => {
      const [leaf, stored] = [imageOf(trained.get(path)), imageOf(given.get(path))];
      if (!stored) return [];
      // Images are resized as the training images were when those were built.
      const size = leaf?.resize ? (leaf.shape.slice(0, 2) as [number, number]) : undefined;
      const { dtype, palette, ignoreExif } = stored;
      return [[path, { channels, size, dtype, isIndexed: palette === 'indexes', ignoreExif }]];
    });
  }

  /** The hook may give another result each time, so its rows cannot be kept. */
  get isPrepared(): boolean {
    return this.prepare !== undefined;
  }

  /** An error names the shard and the row's place in it, which is its key. */
  async read(slices: readonly ShardSlice[], consume: ExampleConsumer): Promise<void> {
    for (const slice of slices) {
      let first = slice.skip;
      for await (const batch of this.reader.read([slice])) {
        await this.take(batch, consume, (index) => `${slice.file}, row ${first + index}`);
        first += batch.length;
      }
    }
  }

  /** The same for rows that have been read already. */
  fill(target: TensorBatch, { batch, placeOf }: RowBlock): Promise<void> {
    return this.take(batch, (values) => target.add(values), placeOf);
  }

  private async take(batch: Batch, consume: ExampleConsumer, placeOf: (index: number) => string): Promise<void> {
    const isPlain = !this.prepare && this.images.length + this.conformers.length === 0;
    const readers = isPlain ? this.names.map((names) => pathReader(batch, names)) : [valueReader(batch)];
    let index = 0;
    try {
      for (; index < batch.length; index++) {
        const stored = readers.map((read) => read(index));
        const pending = consume(isPlain ? stored : await this.valuesOf(stored[0] as Row));
        if (pending) await pending;
      }
    } catch (error) {
      throw locate(error, placeOf(index));
    }
  }

  private async valuesOf(stored: Row): Promise<unknown[]> {
    const { columns, config } = this.encoding;
    let row: object = stored;
    for (const { path, conform } of this.conformers) replaceAt(row, this.namesAt(path), conform);
    for (const [path, options] of this.images) {
      const pixels = await decodeImages(valueAt(row, this.namesAt(path)), options, path);
      replaceAt(row, this.namesAt(path), () => pixels);
    }
    if (this.prepare) row = await this.prepare(row, { config, training: this.training });
    const values = this.names.map((names) => valueAt(row, names));
    for (const [index, { imageSize: size, adapter }] of columns.entries()) {
      const image = values[index];
      if (adapter !== 'image' || !size || !isShaped(image)) continue;
      const [height, width, channels = 1] = image.shape;
      values[index] = shapedPixels(await resizePixels({ data: pixelData(image.data), height, width, channels }, size));
    }
    return values;
  }
}

/** Tensors of floats, such as embeddings, are given as views of the column, which last only as long as the batch. */
function pathReader(batch: Batch, [name, ...inner]: readonly string[]): ValueReader {
  const column = batch.kind === 'struct' ? fieldOf(batch, name) : undefined;
  if (!column) return () => undefined;
  const { values, shape = [] } = (column.kind === 'list' && inner.length === 0 && asTensors(column)) || {};
  const size = product(shape);
  if (values?.kind === 'number' && isFloat(values.dtype))
    return (index) => ({ data: values.values.subarray(index * size, (index + 1) * size), shape });
  const read = valueReader(column);
  return inner.length === 0 ? read : (index) => valueAt(read(index), inner);
}

/** `prepare` may give pixels as any numbers. Only bytes are resized as bytes. */
function pixelData(data: ShapedValues['data']): Pixels['data'] {
  if (data instanceof Uint8Array) return data;
  const numbers = Float32Array.from(data as ArrayLike<number>, Number);
  const areBytes = !(data instanceof Uint16Array) && numbers.every((value) => (value & 255) === value);
  return areBytes && !(data instanceof Float32Array) ? Uint8Array.from(numbers) : numbers;
}
