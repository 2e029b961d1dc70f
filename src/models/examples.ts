/** Reads rows and takes each column's value from them, after decoding images and calling `prepare`. */
import type { RowBlock } from '../blocks/block.js';
import { copyOf, valueAt } from '../blocks/values.js';
import { ShardReader, type ShardFormat } from '../datasets/shard-reader.js';
import type { ShardSlice } from '../datasets/slices.js';
import { isShaped } from '../features/tensors.js';
import type { ShapedValues } from '../features/types.js';
import { decodeImage, decodeSmallPng } from '../formats/image.js';
import type { Pixels } from '../formats/png.js';
import type { Pending } from '../support/async.js';
import { locate } from '../support/errors.js';
import { setField, type Row } from '../support/objects.js';
import type { Batch } from './batch.js';
import type { Column, Encoding } from './columns.js';
import type { ModelDefinition } from './define.js';

export type ExampleConsumer = (values: unknown[], row: Row) => Pending | void;

const shaped = ({ data, height, width, channels }: Pixels): ShapedValues => ({
  data,
  shape: [height, width, channels],
});

export class ExampleSource {
  private readonly reader: ShardReader;
  private readonly paths: string[][];

  constructor(
    format: ShardFormat,
    private readonly encoding: Encoding<Column>,
    private readonly prepare: ModelDefinition['prepare'],
    private readonly training: boolean,
  ) {
    this.reader = new ShardReader(format);
    this.paths = encoding.columns.map(({ path }) => path.split('/'));
  }

  /** The hook may give another result each time, so its rows cannot be kept. */
  get isPrepared(): boolean {
    return this.prepare !== undefined;
  }

  /** `row` is the row as it is stored. An error names the shard and the row's place in it, which is its key. */
  async read(slices: readonly ShardSlice[], consume: ExampleConsumer): Promise<void> {
    const isPlain = !this.prepare && this.encoding.images.length === 0;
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
    const isPlain = !this.prepare && this.encoding.images.length === 0;
    try {
      for (const row of block.rows)
        batch.add(isPlain ? this.paths.map((names) => valueAt(row, names)) : await this.valuesOf(row));
    } catch (error) {
      throw locate(error, block.placeOf(batch.rows));
    }
  }

  private async valuesOf(stored: Row): Promise<unknown[]> {
    const { images, columns, config } = this.encoding;
    // What `prepare` changes must not reach the columns that `predict` passes through.
    let row: object = copyOf(stored, this.prepare !== undefined) as Row;
    for (const [path, channels] of images) {
      const names = path.split('/');
      const bytes = valueAt(row, names);
      if (!Buffer.isBuffer(bytes)) continue;
      const small = decodeSmallPng(bytes);
      setField(
        valueAt(row, names.slice(0, -1)) as Row,
        names.at(-1)!,
        shaped(small?.channels === channels ? small : await decodeImage(bytes, { channels })),
      );
    }
    if (this.prepare) row = await this.prepare(row, { config, training: this.training });
    const values = this.paths.map((names) => valueAt(row, names));
    for (const [index, { imageSize: size, adapter }] of columns.entries()) {
      const image = values[index];
      if (adapter !== 'image' || !size || !isShaped(image)) continue;
      const [height, width, channels = 1] = image.shape;
      values[index] = shaped(
        await decodeImage(
          { data: Uint8Array.from(image.data as ArrayLike<number>), height, width, channels },
          { channels, size },
        ),
      );
    }
    return values;
  }
}
