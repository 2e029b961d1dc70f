import { ByteSink } from '../../../support/bytes.js';

/** Thrift's generic types as those of its compact protocol. */
const COMPACT_TYPES: Record<number, number> = { 2: 2, 8: 5, 10: 6, 11: 8, 12: 12, 15: 9 };

/** What Thrift's generated classes write themselves to. */
export interface ThriftStruct {
  write(output: object): void;
}

/** A struct of booleans, 32-bit integers and such structs, by the numbers of its fields. */
export interface NumberedFields {
  [field: number]: boolean | number | NumberedFields;
}

interface Output {
  writeStructBegin(): void;
  writeStructEnd(): void;
  writeFieldBegin(name: string, type: number, field: number): void;
  writeFieldStop(): void;
  writeBool(value: boolean): void;
  writeI32(value: number): void;
}

const GENERIC_TYPES: Record<string, number> = { boolean: 2, number: 8, object: 12 };

/** For what is newer than parquetjs-lite's classes. */
export function numberedStruct(fields: NumberedFields): ThriftStruct {
  return {
    write(output: Output) {
      output.writeStructBegin();
      for (const [field, value] of Object.entries(fields) as [string, NumberedFields[number]][]) {
        output.writeFieldBegin('', GENERIC_TYPES[typeof value], Number(field));
        if (typeof value === 'boolean') output.writeBool(value);
        else if (typeof value === 'number') output.writeI32(value);
        else numberedStruct(value).write(output);
      }
      output.writeFieldStop();
      output.writeStructEnd();
    },
  };
}

/**
 * Thrift's compact protocol, for the integers, strings, structs and lists of Parquet's metadata. The one in
 * parquetjs-lite calls `new Buffer` for every byte, which costs each process a tenth of a second.
 */
export function serializeThrift(struct: ThriftStruct): Buffer {
  const sink = new ByteSink();
  const lastFields: number[] = [];
  let fieldStart = 0;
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
      fieldStart = sink.length;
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
    // The field's type is its value: 1 for true, and 2 for false.
    writeBool: (value: boolean) => (sink.bytes[fieldStart] -= Number(value)),
    writeI32: appendInteger,
    writeI64: appendInteger,
    writeString(value: string | Buffer) {
      appendVarint(Buffer.byteLength(value));
      sink.append(Buffer.from(value));
    },
  });
  return sink.contents();
}
