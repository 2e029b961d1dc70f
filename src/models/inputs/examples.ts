/** Reads rows and takes each column's value from them, after decoding images and calling `prepare`. */
import type { RowBlock } from '../../blocks/block.js';
import { replaceAt, valueAt } from '../../blocks/values.js';
import { type Batch, fieldOf } from '../../columns/column.js';
import { isFloat } from '../../columns/dtypes.js';
import { asTensors, byteSize } from '../../columns/slices.js';
import { valueReader, type ValueReader } from '../../columns/values.js';
import { columnsAt, type ShardFormat, ShardReader } from '../../datasets/shards/shard-reader.js';
import type { ShardSlice } from '../../datasets/shards/slices.js';
import { leavesOf, namesAlong } from '../../features/schema.js';
import type { Pending } from '../../support/async.js';
import { locate } from '../../support/errors.js';
import { product } from '../../support/numbers.js';
import type { Row } from '../../support/objects.js';
import { type Labels, seedMathRandom } from '../../support/random.js';
import type { ModelDefinition } from '../define.js';
import type { TensorBatch } from './batch.js';
import type { Encoding, ModelColumn } from './columns.js';
import { type Conformer, conformersFor } from './conform.js';
import { type ImageDecoder, ON_THIS_THREAD } from './images/decoding.js';
import { RowImages } from './images/row-images.js';

export type ExampleConsumer = (values: unknown[]) => Pending | void;

export interface StoredRows extends Pick<RowBlock, 'batch' | 'placeOf'> {
  /** Seeds all that is random in a row: `Math.random` in `prepare`, and the augmentation, which needs it. */
  chanceOf?: (index: number) => Labels;
}

export class ExampleSource {
  /** The memory that the rows read so far took as they are stored. */
  bytesRead = 0;
  private readonly reader: ShardReader;
  /** The features that are looked at. `prepare` may look at any. */
  readonly paths: readonly string[] | undefined;
  private readonly names: string[][];
  private readonly namesAt: (path: string) => string[];
  private readonly conformers: Conformer[];
  private readonly images: RowImages;

  constructor(
    format: ShardFormat,
    private readonly encoding: Encoding<ModelColumn>,
    private readonly prepare: ModelDefinition['prepare'],
    private readonly training: boolean,
    decoder: ImageDecoder = ON_THIS_THREAD,
  ) {
    this.paths = prepare ? undefined : encoding.columns.map(({ path }) => path);
    this.reader = new ShardReader(format, this.paths && columnsAt(format.features, this.paths));
    const known = new Map(leavesOf(format.features).map(([path]) => [path, namesAlong(format.features, path)]));
    this.namesAt = (path) => known.get(path) ?? path.split('/');
    this.names = encoding.columns.map(({ path }) => this.namesAt(path));
    this.conformers = conformersFor(encoding, format.features, prepare !== undefined);
    this.images = new RowImages(encoding, format.features, this.namesAt, prepare !== undefined, decoder);
  }

  /** The hook may give another result each time, so its rows cannot be kept. */
  get isPrepared(): boolean {
    return this.prepare !== undefined;
  }

  /** An error names the shard and the row's place in it, which is its key. */
  async read(slices: readonly ShardSlice[], consume: ExampleConsumer): Promise<void> {
    for await (const rows of this.stored(slices)) await this.take(rows, consume);
  }

  /** The rows as they are stored. Each batch may reuse the memory of the one before. */
  async *stored(slices: readonly ShardSlice[]): AsyncGenerator<StoredRows> {
    for (const slice of slices) {
      let next = slice.skip;
      for await (const batch of this.reader.read([slice])) {
        const first = next;
        next += batch.length;
        this.bytesRead += byteSize(batch);
        yield { batch, placeOf: (index) => `${slice.file}, row ${first + index}` };
      }
    }
  }

  /** As `read`, for rows that have been read already. */
  fill(target: TensorBatch, rows: StoredRows): Promise<void> {
    return this.take(rows, (values) => target.add(values));
  }

  private async take({ batch, placeOf, chanceOf }: StoredRows, consume: ExampleConsumer): Promise<void> {
    const isPlain = !this.prepare && this.images.isIdle && this.conformers.length === 0;
    const readers = isPlain ? this.names.map((names) => pathReader(batch, names)) : [];
    const decoded = isPlain ? undefined : this.decodingAhead(batch, chanceOf);
    let index = 0;
    try {
      for (; index < batch.length; index++) {
        const values = decoded
          ? await this.valuesOf(await decoded(index), chanceOf?.(index))
          : readers.map((read) => read(index));
        const pending = consume(values);
        if (pending) await pending;
      }
    } catch (error) {
      throw locate(error, placeOf(index));
    }
  }

  /** Gives the rows, which must be asked for in order, with their images decoded. */
  private decodingAhead(batch: Batch, chanceOf: StoredRows['chanceOf']): (index: number) => Promise<object> {
    const [read, { appetite }] = [valueReader(batch), this.images];
    const decode = async (index: number): Promise<object> => {
      const row = read(index) as Row;
      for (const { path, conform } of this.conformers) replaceAt(row, this.namesAt(path), conform);
      if (!this.images.isIdle) await this.images.decode(row, chanceOf?.(index));
      return row;
    };
    if (appetite === 1) return decode;
    const started: Promise<object>[] = [];
    return (index) => {
      while (started.length < Math.min(appetite, batch.length - index)) {
        const row = decode(index + started.length);
        // Its failure is reported in its turn.
        row.catch(() => {});
        started.push(row);
      }
      return started.shift()!;
    };
  }

  private async valuesOf(decoded: object, chance: Labels | undefined): Promise<unknown[]> {
    const { prepare, encoding, training } = this;
    if (prepare && chance) seedMathRandom('prepare', ...chance);
    const row = prepare ? await prepare(decoded, { config: encoding.config, training }) : decoded;
    const values = this.names.map((names) => valueAt(row, names));
    if (this.images.hasLateWork) await this.images.transform(values, chance);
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
