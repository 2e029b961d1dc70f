import { ByteSink } from '../../../support/bytes.js';

/** Thrift's generic types as those of its compact protocol. */
const COMPACT_TYPES: Record<number, number> = { 8: 5, 10: 6, 11: 8, 12: 12, 15: 9 };

/** What Thrift's generated classes write themselves to. */
export interface ThriftStruct {
  write(output: object): void;
}

/**
 * Thrift's compact protocol, for the integers, strings, structs and lists of Parquet's metadata. The one in
 * parquetjs-lite calls `new Buffer` for every byte, which costs each process a tenth of a second.
 */
export function serializeThrift(struct: ThriftStruct): Buffer {
  const sink = new ByteSink();
  const lastFields: number[] = [];
  const appendVarint = (value: number): void => {
    for (; value > 0x7f; value = Math.floor(value / 128)) sink.appendByte(0x80 | (value % 128));
    sink.appendByte(value);
  };
  const appendInteger = (value: number): void => appendVarint(value < 0 ? -2 * value - 1 : 2 * value);
  struct.write({
    writeStructBegin: () => lastFields.push(0),
    writeStructEnd: () => lastFields.pop(),
    writeFieldBegin(_name: string, type: number, field: number) {
      const step = field - lastFields.splice(-1, 1, field)[0];
      sink.appendByte((step <= 15 ? step << 4 : 0) | COMPACT_TYPES[type]);
      if (step > 15) appendInteger(field);
    },
    writeFieldEnd() {},
    writeFieldStop: () => sink.appendByte(0),
    writeListBegin(type: number, count: number) {
      sink.appendByte((Math.min(count, 15) << 4) | COMPACT_TYPES[type]);
      if (count >= 15) appendVarint(count);
    },
    writeListEnd() {},
    writeI32: appendInteger,
    writeI64: appendInteger,
    writeString(value: string | Buffer) {
      appendVarint(Buffer.byteLength(value));
      sink.append(Buffer.from(value));
    },
  });
  return sink.contents();
}
