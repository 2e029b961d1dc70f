/** Reads rows and takes each column's value from them, after decoding images and calling `prepare`. */
import type { RowBlock } from '../../blocks/block.js';
import { copyOf, decodeImages, replaceAt, shapedPixels, valueAt } from '../../blocks/values.js';
import { ShardReader, type ShardFormat } from '../../datasets/shards/shard-reader.js';
import type { ShardSlice } from '../../datasets/shards/slices.js';
import { leavesOf } from '../../features/schema.js';
import { isShaped } from '../../features/values/tensors.js';
import type { ShapedValues } from '../../features/types.js';
import { resizePixels, type DecodeOptions } from '../../formats/images/image.js';
import type { Pixels } from '../../formats/images/png.js';
import type { Pending } from '../../support/async.js';
import { locate } from '../../support/errors.js';
import type { Row } from '../../support/objects.js';
import type { Batch } from './batch.js';
import type { Column, Encoding } from './columns.js';
import { conformersFor, type Conformer } from './conform.js';
import type { ModelDefinition } from '../define.js';

export type ExampleConsumer = (values: unknown[], row: Row) => Pending | void;

export class ExampleSource {
  private readonly reader: ShardReader;
  private readonly paths: string[][];
  private readonly conformers: Conformer[];
  private readonly images: [path: string, options: DecodeOptions][];

  constructor(
    format: ShardFormat,
    private readonly encoding: Encoding<Column>,
    private readonly prepare: ModelDefinition['prepare'],
    private readonly training: boolean,
  ) {
    this.reader = new ShardReader(format);
    this.paths = encoding.columns.map(({ path }) => path.split('/'));
    this.conformers = conformersFor(encoding, format.features, prepare !== undefined);
    const [trained, given] = [encoding.features ?? format.features, format.features].map(
      (features) => new Map(leavesOf(features)),
    );
    this.images = encoding.images.flatMap(([path, channels]) => {
      const [leaf, stored] = [trained.get(path), given.get(path)];
      if (stored?.kind !== 'image') return [];
      // Images are resized as the training images were when those were built.
      const size = leaf?.kind === 'image' && leaf.resize ? (leaf.shape.slice(0, 2) as [number, number]) : undefined;
      return [[path, { channels, size, dtype: stored.dtype, isIndexed: stored.palette === 'indexes' }]];
    });
  }

  /** The hook may give another result each time, so its rows cannot be kept. */
  get isPrepared(): boolean {
    return this.prepare !== undefined;
  }

  /** `row` is the row as it is stored. An error names the shard and the row's place in it, which is its key. */
  async read(slices: readonly ShardSlice[], consume: ExampleConsumer): Promise<void> {
    const isPlain = !this.prepare && this.images.length + this.conformers.length === 0;
    for (const slice of slices) {
      let position = slice.skip;
      for await (const rows of this.reader.read(slice)) {
        for (const row of rows) {
          try {
            const pending = consume(
              isPlain ? this.paths.map((names) => valueAt(row, names)) : await this.valuesOf(row),
              row,
            );
            if (pending) await pending;
          } catch (error) {
            throw locate(error, `${slice.file}, row ${position}`);
          }
          position++;
        }
      }
    }
  }

  /** The same for rows that have been read already. */
  async fill(batch: Batch, block: RowBlock): Promise<void> {
    const isPlain = !this.prepare && this.images.length + this.conformers.length === 0;
    try {
      for (const row of block.rows)
        batch.add(isPlain ? this.paths.map((names) => valueAt(row, names)) : await this.valuesOf(row));
    } catch (error) {
      throw locate(error, block.placeOf(batch.rows));
    }
  }

  private async valuesOf(stored: Row): Promise<unknown[]> {
    const { columns, config } = this.encoding;
    // What `prepare` changes must not reach the columns that `predict` passes through.
    let row: object = copyOf(stored, this.prepare !== undefined || this.conformers.length > 0) as Row;
    for (const { path, conform } of this.conformers) replaceAt(row, path.split('/'), conform);
    for (const [path, options] of this.images) {
      const pixels = await decodeImages(valueAt(row, path.split('/')), options, path);
      replaceAt(row, path.split('/'), () => pixels);
    }
    if (this.prepare) row = await this.prepare(row, { config, training: this.training });
    const values = this.paths.map((names) => valueAt(row, names));
    for (const [index, { imageSize: size, adapter }] of columns.entries()) {
      const image = values[index];
      if (adapter !== 'image' || !size || !isShaped(image)) continue;
      const [height, width, channels = 1] = image.shape;
      values[index] = shapedPixels(await resizePixels({ data: pixelData(image.data), height, width, channels }, size));
    }
    return values;
  }
}

/** `prepare` may give pixels as any numbers. Only bytes are resized as bytes. */
function pixelData(data: ShapedValues['data']): Pixels['data'] {
  if (data instanceof Uint8Array) return data;
  const numbers = Float32Array.from(data as ArrayLike<number>, Number);
  const areBytes = !(data instanceof Uint16Array) && numbers.every((value) => (value & 255) === value);
  return areBytes && !(data instanceof Float32Array) ? Uint8Array.from(numbers) : numbers;
}
