import { isUtf8 } from 'node:buffer';
import {
  builderFor,
  type BytesBuilder,
  type ColumnBuilder,
  ListBuilder,
  NumberBuilder,
  type StructBuilder,
} from '../../columns/builders.js';
import { childPath } from '../../columns/column-names.js';
import { type Column, countLeaves } from '../../columns/column.js';
import { DTYPES, isNumeric } from '../../columns/dtypes.js';
import type { Row } from '../../support/objects.js';
import { listOf, plural, show } from '../../support/text.js';
import { fieldVisitor } from '../../support/unrolled.js';
import { columnTypeOf } from '../column-types.js';
import { kindOf, storedSchema } from '../kinds/registry.js';
import {
  type BasicSchema,
  type DictSchema,
  isScalar,
  type Schema,
  type SequenceSchema,
  type TensorSchema,
} from '../schema.js';
import { checkHalf, numberCheck, valueError, wrongType } from './scalars.js';
import { flattenTensor, isList } from './tensors.js';

type Encode = (value: unknown) => void;

/** What a number, or the place of any value, is taken to cost. */
const SLOT_BYTES = 8;

/** Checks a feature's values, which may be whole rows, and gathers them in a column. */
export class ValueEncoder {
  private readonly builder: ColumnBuilder;
  private readonly encode: Encode;
  private readonly slotBytes: number;
  /** Roughly how much memory the column takes. */
  bytes = 0;

  constructor(schema: Schema, path = '') {
    const type = columnTypeOf(schema);
    this.builder = builderFor(type);
    this.slotBytes = countLeaves(type) * SLOT_BYTES;
    this.encode = this.compile(schema, path, this.builder);
  }

  get length(): number {
    return this.builder.length;
  }

  /** A value that is refused leaves no trace. */
  add(value: unknown): void {
    const { length } = this.builder;
    try {
      this.encode(value);
    } catch (error) {
      this.builder.truncate(length);
      throw error;
    }
    this.bytes += this.slotBytes;
  }

  view(): Column {
    return this.builder.view();
  }

  clear(): void {
    this.builder.truncate(0);
    this.bytes = 0;
  }

  private compile(schema: Schema, path: string, builder: ColumnBuilder): Encode {
    const encode = this.compileStored(storedSchema(schema), path, builder);
    const prepare = kindOf(schema)?.preparer?.(schema, path);
    return prepare ? (value) => encode(prepare(value)) : encode;
  }

  private compileStored(schema: BasicSchema, path: string, builder: ColumnBuilder): Encode {
    switch (schema.kind) {
      case 'tensor':
        return this.compileTensor(schema, path, builder);
      case 'dict':
        return this.compileDict(schema, path, builder as StructBuilder);
      case 'sequence':
        return this.compileSequence(schema, path, builder as ListBuilder);
      case 'optional': {
        const [encode, stored] = [this.compile(schema.inner, path, builder), storedSchema(schema.inner)];
        // An empty cell is the only way for a CSV file to say that a number is missing.
        const isNumber = isScalar(stored) && isNumeric(stored.dtype);
        return (value) =>
          value === null || value === undefined || (isNumber && value === '') ? builder.addNull() : encode(value);
      }
    }
  }

  private compileDict({ fields }: DictSchema, path: string, builder: StructBuilder): Encode {
    const names = fields.map(([name]) => name);
    const known = new Set(names);
    const encodeFields = fieldVisitor(
      names,
      fields.map(([name, field], index) => this.compile(field, childPath(path, name), builder.fields[index])),
    );
    return (value) => {
      if (typeof value !== 'object' || value === null || isList(value) || value instanceof Map)
        throw wrongType(path, `an object with ${listOf(names)}`, value);
      const row = value as Row;
      let position = 0;
      for (const name in row) {
        if (name === names[position++] || known.has(name) || row[name] === undefined) continue;
        throw valueError(
          path,
          `has the field ${show(childPath(path, name))}, which is not among its features`,
          `The features are ${listOf(names)}. Declare the field, or drop it with .map(…).`,
        );
      }
      encodeFields(row);
      builder.endValue();
    };
  }

  private compileSequence({ inner, length }: SequenceSchema, path: string, builder: ListBuilder): Encode {
    const encodeItem = this.compile(inner, path, builder.items);
    const itemBytes = countLeaves(columnTypeOf(inner)) * SLOT_BYTES;
    return (value) => {
      if (!isList(value)) throw wrongType(path, 'a list', value);
      if (length !== undefined && value.length !== length)
        throw valueError(path, `has ${plural(value.length, 'item')}, not ${length}`);
      for (let index = 0; index < value.length; index++) encodeItem(value[index]);
      builder.endValue();
      this.bytes += value.length * itemBytes;
    };
  }

  private compileTensor(schema: TensorSchema, path: string, builder: ColumnBuilder): Encode {
    const { dtype, shape: declared, precision } = schema;
    const axes: ListBuilder[] = [];
    let leaf = builder;
    for (; leaf instanceof ListBuilder; leaf = leaf.items) axes.push(leaf);
    const encodeItem =
      leaf instanceof NumberBuilder
        ? numberEncoder(leaf, schema, path)
        : this.bytesEncoder(leaf as BytesBuilder, schema, path);
    if (axes.length === 0) return encodeItem;

    // The other arrays of bytes could hold what is no boolean.
    const ownArray = isNumeric(dtype) && dtype !== 'bool' && !precision ? DTYPES[dtype].array : undefined;
    return (value) => {
      const { data, shape } = flattenTensor(value, declared, path);
      if (ownArray && data instanceof ownArray) (leaf as NumberBuilder).addAll(data);
      else for (let index = 0; index < data.length; index++) encodeItem(data[index]);
      if (data.length === 0 && shape.length > 1) (axes[0].emptyShapes ??= new Map()).set(axes[0].length, [...shape]);
      for (let axis = 0, count = 1; axis < axes.length; count *= shape[axis++])
        axes[axis].endValues(count, shape[axis]);
      this.bytes += data.length * SLOT_BYTES;
    };
  }

  private bytesEncoder(builder: BytesBuilder, { anyBytes }: TensorSchema, path: string): Encode {
    const isText = builder.dtype === 'text';
    return (value) => {
      if (typeof value === 'string') {
        if (!value.isWellFormed())
          throw valueError(
            path,
            'holds half of a surrogate pair, which UTF-8 cannot store',
            'Cut text between characters, or call toWellFormed().',
          );
        builder.addText(value);
      } else if (!(value instanceof Uint8Array)) {
        throw wrongType(path, isText ? 'text' : 'a Uint8Array or text', value);
      } else if (isText && !anyBytes && !isUtf8(value)) {
        throw valueError(
          path,
          'is not UTF-8',
          'Decode it first, or declare it as feature.bytes() or feature.text({ anyBytes: true }).',
        );
      } else {
        builder.addBytes(value);
      }
      this.bytes += value.length;
    };
  }
}

function numberEncoder(builder: NumberBuilder, { precision }: TensorSchema, path: string): Encode {
  if (precision) return (value) => builder.add(checkHalf(value, precision, path));
  const check = numberCheck(builder.dtype, path);
  return (value) => builder.add(check(value));
}

/** Checks the values against a feature. */
export function columnOf(schema: Schema, values: ArrayLike<unknown>, path: string): Column {
  const encoder = new ValueEncoder(schema, path);
  for (let index = 0; index < values.length; index++) encoder.add(values[index]);
  return encoder.view();
}
