// The Arrow schema in a Parquet footer, from which readers take time zones, durations and the sizes of lists.

import type * as Flechette from '@uwdata/flechette';
import { type Dtype, isNumeric } from '../../columns/dtypes.js';
import type { AnnotatedStruct, AnnotatedType } from '../logical/annotated.js';
import { isWideDecimal, type LogicalType, TIME_UNITS, type TimeUnit } from '../logical/types.js';
import { ARROW_STREAM_END } from './converter.js';
import { EXTENSION_METADATA, EXTENSION_NAME } from './schema.js';

type Library = typeof Flechette;

/** A message in base64, as it goes under `ARROW:schema`. */
export async function encodeArrowSchema(root: AnnotatedStruct, metadata: Record<string, string>): Promise<string> {
  const library = await import('@uwdata/flechette');
  const fieldOf = (name: string, type: AnnotatedType): Flechette.Field => {
    const { extension, isOptional = false } = type;
    const own = extension && { [EXTENSION_NAME]: extension.name, [EXTENSION_METADATA]: extension.metadata };
    return library.field(name, typeOf(type), isOptional, own && new Map(Object.entries(own)));
  };
  const typeOf = (type: AnnotatedType): Flechette.DataType => {
    if (type.kind === 'scalar') return scalarTypeOf(library, type.dtype, type.logical);
    if (type.kind === 'struct') return library.struct(type.fields.map((field) => fieldOf(...field)));
    const item = fieldOf('element', type.item);
    if (type.size !== undefined) return library.fixedSizeList(item, type.size);
    return type.logical?.type === 'large' ? library.largeList(item) : library.list(item);
  };
  const schema = { fields: root.fields.map((field) => fieldOf(...field)), metadata: new Map(Object.entries(metadata)) };
  const stream = library.tableToIPC(new library.Table(schema, []), { format: 'stream' })!;
  return Buffer.from(stream.subarray(0, -ARROW_STREAM_END.length)).toString('base64');
}

function scalarTypeOf(library: Library, dtype: Dtype, logical: LogicalType | undefined): Flechette.DataType {
  const numberOf = (unit: TimeUnit): Flechette.TimeUnit_ => TIME_UNITS.indexOf(unit) as Flechette.TimeUnit_;
  switch (logical?.type) {
    case 'timestamp':
      return library.timestamp(numberOf(logical.unit), logical.zone);
    case 'time':
      return library.time(numberOf(logical.unit));
    case 'duration':
      return library.duration(numberOf(logical.unit));
    case 'date':
      return logical.isWide ? library.dateMillisecond() : library.dateDay();
    case 'decimal':
      return library.decimal(logical.precision, logical.scale, isWideDecimal(logical) ? 256 : 128);
    case 'float16':
      return library.float16();
    case 'null':
      return library.nullType();
    case 'large':
      return dtype === 'text' ? library.largeUtf8() : library.largeBinary();
    default:
      if (isNumeric(dtype)) return library[dtype]();
      return dtype === 'text' ? library.utf8() : library.binary();
  }
}
