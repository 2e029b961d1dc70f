// Batches as Arrow tables and as an Arrow IPC stream, through Flechette.

import type * as Flechette from '@uwdata/flechette';
import type { Batch, Column, ColumnType, StructType } from '../../columns/column.js';
import { isNumeric } from '../../columns/dtypes.js';
import { countOnes } from '../../columns/nulls.js';
import { contentOf, itemsOf, offsetsFromZero } from '../../columns/slices.js';
import { textGuard } from '../../columns/text-guard.js';
import { viewOf } from '../../support/bytes.js';

type Library = typeof Flechette;

/** The marker that ends a stream: a continuation, and a length of zero. */
export const ARROW_STREAM_END = Buffer.from('ffffffff00000000', 'hex');

export class ArrowConverter {
  private readonly fields: Flechette.Field[];
  private readonly checkText: ((batch: Batch) => void) | undefined;

  static async open(type: StructType): Promise<ArrowConverter> {
    return new ArrowConverter(await import('@uwdata/flechette'), type);
  }

  private constructor(
    private readonly library: Library,
    type: StructType,
  ) {
    this.fields = type.fields.map(([name, field]) => this.arrowField(name, field));
    this.checkText = textGuard(type, 'Arrow');
  }

  /** The table shares the batch's memory. */
  table(batch: Batch): Flechette.Table<Flechette.TypeMap> {
    this.checkText?.(batch);
    const { Column, Table } = this.library;
    return new Table(
      { fields: this.fields },
      batch.fields.map((column, index) => new Column([this.arrowBatch(column, this.fields[index])])),
    );
  }

  /** The message that starts a stream. */
  schemaMessage(): Uint8Array {
    const stream = this.library.tableToIPC(new this.library.Table({ fields: this.fields }, []), { format: 'stream' })!;
    return stream.subarray(0, -ARROW_STREAM_END.length);
  }

  /** The library writes only whole streams, so one is made and its middle taken. */
  batchMessage(batch: Batch): Uint8Array {
    const stream = this.library.tableToIPC(this.table(batch), { format: 'stream' })!;
    return stream.subarray(8 + viewOf(stream).getUint32(4, true), -ARROW_STREAM_END.length);
  }

  private arrowField(name: string, type: ColumnType): Flechette.Field {
    return this.library.field(name, this.arrowType(type), type.isOptional === true);
  }

  private arrowType(type: ColumnType): Flechette.DataType {
    const { library } = this;
    if (type.kind === 'list') return library.list(this.arrowField('element', type.item));
    if (type.kind === 'struct') return library.struct(type.fields.map(([name, field]) => this.arrowField(name, field)));
    if (isNumeric(type.dtype)) return library[type.dtype]();
    return type.dtype === 'text' ? library.utf8() : library.binary();
  }

  private arrowBatch(column: Column, { type, nullable }: Flechette.Field): Flechette.Batch<unknown> {
    const { length, valid } = column;
    const nullCount = nullable && valid ? length - countOnes(valid) : 0;
    const common = { length, type, nullCount, validity: toBits(nullCount > 0 ? valid! : new Uint8Array(0)) };
    const Batch = this.library.batchType(type, { useBigInt: true }) as typeof Flechette.Batch;
    if (column.kind === 'number')
      return new Batch({
        ...common,
        values: column.dtype === 'bool' ? toBits(column.values as Uint8Array) : column.values,
      });
    if (column.kind === 'bytes')
      return new Batch({ ...common, offsets: offsetsFromZero(column), values: contentOf(column) });
    const inner = column.kind === 'list' ? [itemsOf(column)] : column.fields;
    const children = inner.map((child, index) =>
      this.arrowBatch(child, (type as Flechette.StructType).children[index]),
    );
    return new Batch({ ...common, children, offsets: column.kind === 'list' ? offsetsFromZero(column) : undefined });
  }
}

function toBits(mask: Uint8Array): Uint8Array {
  const bits = new Uint8Array(Math.ceil(mask.length / 8));
  for (let index = 0; index < mask.length; index++) bits[index >> 3] |= mask[index] << (index & 7);
  return bits;
}
