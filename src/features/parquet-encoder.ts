/** Rows into typed Parquet columns. Sequences and tensors become standard three-level lists. */
import type { ListReader } from '../formats/example/reader.js';
import { ColumnBuffer, type PhysicalType } from '../formats/parquet/parquet-pages.js';
import type { ParquetField } from '../formats/parquet/writer.js';
import { viewOf } from '../support/bytes.js';
import type { Integer } from '../support/numbers.js';
import type { Row } from '../support/objects.js';
import { RowDecoder } from './example/decoder.js';
import type { Dtype } from '../columns/dtypes.js';
import { layoutOf, type Layout, type StructLayout } from './example/layout.js';
import { plainSchema, sequenceOf, tensorOf, type DictSchema, type Schema } from './schema.js';

const COLUMN_TYPES: Record<Dtype, [type: PhysicalType, annotation?: string]> = {
  bool: ['BOOLEAN'],
  int8: ['INT32', 'INT_8'],
  uint8: ['INT32', 'UINT_8'],
  int16: ['INT32', 'INT_16'],
  uint16: ['INT32', 'UINT_16'],
  int32: ['INT32'],
  uint32: ['INT32', 'UINT_32'],
  int64: ['INT64'],
  uint64: ['INT64', 'UINT_64'],
  float32: ['FLOAT'],
  float64: ['DOUBLE'],
  text: ['BYTE_ARRAY', 'UTF8'],
  bytes: ['BYTE_ARRAY'],
};

type Shred = (value: unknown, repetition: number) => void;

/** Where a field hangs in the schema, and the levels that its ancestors have reached. */
interface Slot {
  path: string[];
  repetition: number;
  definition: number;
}

export class ParquetEncoder {
  readonly fields: ParquetField[] = [];
  readonly columns: ColumnBuffer[] = [];
  readonly topLevelCount: number;
  private readonly decoder: RowDecoder;
  private readonly copiers: (() => void)[];

  constructor(schema: DictSchema) {
    const layout = layoutOf(schema, 'exact') as StructLayout;
    this.decoder = new RowDecoder(layout);
    this.topLevelCount = layout.fields.length;
    this.copiers = layout.fields.map(([name, field]) => {
      const shred = this.compile(field.schema, { path: [name], repetition: 0, definition: 0 });
      const decode = this.decoder.compile(field);
      return this.scalarCopier(field, this.columns.at(-1)!) ?? (() => shred(decode(), 0));
    });
  }

  /** Adds a row from its lists in the `exact` layout. */
  addLists(bytes: Buffer, view: DataView, start: number, end: number): void {
    const { copiers } = this;
    this.decoder.example.loadLists(bytes, view, start, end);
    for (let index = 0; index < copiers.length; index++) copiers[index]();
  }

  /** Most columns are top-level scalars, which go from the record to the page without becoming JavaScript values. */
  private scalarCopier(field: Layout, column: ColumnBuffer): (() => void) | undefined {
    const leaf = field.node === 'optional' && field.mark === 'absent' ? field.inner : field;
    if (leaf.node !== 'leaf') return undefined;
    const { stored } = leaf;
    if (stored.kind === 'tensor' && (stored.shape.length > 0 || stored.encoding !== tensorOf(stored.dtype).encoding))
      return undefined;
    const list: ListReader = this.decoder.listsOf(leaf).values;
    const { type, maxDefinition } = column;
    return () => {
      if (!list.isPresent) return column.begin(0, 0);
      column.begin(0, maxDefinition);
      if (type !== 'BYTE_ARRAY')
        return column.addNumber(
          type === 'DOUBLE' ? list.nextDouble() : type === 'FLOAT' ? list.nextFloat() : list.nextInteger(),
        );
      const start = list.nextSpan();
      column.addByteRange(list.view, start, list.at);
    };
  }

  private compile(schema: Schema, slot: Slot, repetition: ParquetField['repetition'] = 'REQUIRED'): Shred {
    const plain = plainSchema(schema);
    const name = slot.path.at(-1)!;
    const firstColumn = this.columns.length;
    if (plain.kind === 'optional') {
      const shred = this.compile(plain.inner, { ...slot, definition: slot.definition + 1 }, 'OPTIONAL');
      const markMissing = this.gapMarker(firstColumn, slot.definition);
      return (value, level) => (value === null ? markMissing(level) : shred(value, level));
    }
    if (plain.kind === 'dict') {
      this.fields.push({ name, repetition, childCount: plain.fields.length });
      const children = plain.fields.map(([child, field]) => ({
        child,
        shred: this.compile(field, { ...slot, path: [...slot.path, child] }),
      }));
      return (value, level) => {
        for (const { child, shred } of children) shred((value as Row)[child], level);
      };
    }
    if (plain.kind === 'tensor' && plain.shape.length > 0)
      return this.compile(sequenceOf(tensorOf(plain.dtype, plain.shape.slice(1))), slot, repetition);
    if (plain.kind === 'sequence') {
      this.fields.push(
        { name, repetition, annotation: 'LIST', childCount: 1 },
        { name: 'list', repetition: 'REPEATED', childCount: 1 },
      );
      const itemSlot = {
        path: [...slot.path, 'list', 'element'],
        repetition: slot.repetition + 1,
        definition: slot.definition + 1,
      };
      const shredItem = this.compile(plain.inner, itemSlot);
      const markEmpty = this.gapMarker(firstColumn, slot.definition);
      return (value, level) => {
        const items = value as unknown[];
        if (items.length === 0) markEmpty(level);
        for (let index = 0; index < items.length; index++)
          shredItem(items[index], index === 0 ? level : itemSlot.repetition);
      };
    }
    const [type, annotation] =
      COLUMN_TYPES[plain.kind === 'tensor' ? plain.dtype : plain.kind === 'image' ? 'bytes' : 'int64'];
    const column = new ColumnBuffer(slot.path, type, slot.repetition, slot.definition);
    this.fields.push({ name, repetition, type, annotation });
    this.columns.push(column);
    return (value, level) => {
      column.begin(level, slot.definition);
      if (type !== 'BYTE_ARRAY') return column.addNumber(type === 'BOOLEAN' ? Number(value) : (value as Integer));
      const bytes = typeof value === 'string' ? Buffer.from(value) : (value as Uint8Array);
      column.addByteRange(viewOf(bytes), 0, bytes.length);
    };
  }

  /** A null or an empty list leaves one entry, without a value, in every column below it. */
  private gapMarker(firstColumn: number, definition: number): (repetition: number) => void {
    const columns = this.columns.slice(firstColumn);
    return (repetition) => {
      for (const column of columns) column.begin(repetition, definition);
    };
  }
}
