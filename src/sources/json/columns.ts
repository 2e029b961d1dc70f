// JSON rows as columns of the features that their shape was found to have.

import {
  builderFor,
  BytesBuilder,
  type ColumnBuilder,
  type ListBuilder,
  NumberBuilder,
  StructBuilder,
} from '../../columns/builders.js';
import { columnTypeOf } from '../../features/column-types.js';
import { type JsonTape, Token } from '../../formats/json/tape.js';
import { DecimalReader } from '../../formats/text/decimal-reader.js';
import { schemaOfRows } from './features.js';
import { KeyIndex } from './key-index.js';
import type { Markers } from './markers.js';
import type { JsonShape } from './shape.js';

/** Returns false if the value does not fit, which leaves the builder in need of truncating. */
type Add = (token: number) => boolean;

export class JsonColumns {
  readonly builder: StructBuilder;
  private readonly decimal = new DecimalReader();
  private readonly addRoot: Add;

  /** The shape must be one whose rows need no parsing into values. */
  constructor(
    shape: JsonShape,
    private readonly tape: JsonTape,
    private readonly markers: Markers,
  ) {
    this.builder = builderFor(columnTypeOf(schemaOfRows(shape, () => {})));
    this.addRoot = this.objectAdder(shape, this.builder);
  }

  /** Adds the row on the tape, and says whether it could. */
  add(): boolean {
    const { length } = this.builder;
    if (this.addRoot(0)) return true;
    this.builder.truncate(length);
    return false;
  }

  private adder(shape: JsonShape, builder: ColumnBuilder): Add {
    const [add, { tape, markers }] = [this.presentAdder(shape, builder), this];
    const addNull = (): boolean => {
      builder.addNull();
      return true;
    };
    if (!shape.dropsMarkers) return (token) => (tape.kinds[token] === Token.NULL ? addNull() : add(token));
    return (token) => (tape.kinds[token] === Token.NULL || markers.hasToken(tape, token) ? addNull() : add(token));
  }

  private presentAdder(shape: JsonShape, builder: ColumnBuilder): Add {
    const { tape } = this;
    if (builder instanceof StructBuilder) return this.objectAdder(shape, builder);
    if (builder instanceof NumberBuilder) return (token) => this.addNumber(token, builder);
    if (builder instanceof BytesBuilder) {
      return (token) => {
        const kind = tape.kinds[token];
        if ((kind !== Token.STRING && kind !== Token.ESCAPED_STRING) || !tape.appendString(token, builder.content))
          return false;
        builder.endValue();
        return true;
      };
    }
    const list = builder as ListBuilder;
    if (shape.values) return this.mapAdder(shape.values, list);
    const addItem = this.adder(shape.item!, list.items);
    return (token) => {
      if (tape.kinds[token] !== Token.LIST) return false;
      for (let member = token + 1; member < tape.ends[token]; member = tape.after(member))
        if (!addItem(member)) return false;
      list.endValue();
      return true;
    };
  }

  private mapAdder(values: JsonShape, list: ListBuilder): Add {
    const { tape } = this;
    const entries = list.items as StructBuilder;
    const [keys, addValue] = [entries.fields[0] as BytesBuilder, this.adder(values, entries.fields[1])];
    return (token) => {
      if (tape.kinds[token] !== Token.OBJECT) return false;
      for (let key = token + 1; key < tape.ends[token]; key = tape.after(key + 1)) {
        if (!tape.appendString(key, keys.content) || !addValue(key + 1)) return false;
        keys.endValue();
        entries.endValue();
      }
      list.endValue();
      return true;
    };
  }

  private objectAdder({ fields }: JsonShape, builder: StructBuilder): Add {
    const { tape } = this;
    const keys = new KeyIndex(fields.map(([key]) => key));
    const adders = fields.map(([, field], index) => this.adder(field, builder.fields[index]));
    return (token) => {
      if (tape.kinds[token] !== Token.OBJECT) return false;
      let found = 0;
      for (let key = token + 1, place = -1; key < tape.ends[token]; key = tape.after(key + 1), found++) {
        place = keys.find(tape, key, place + 1);
        if (place < 0 || !adders[place](key + 1)) return false;
      }
      if (found < adders.length)
        for (const field of builder.fields) if (field.length === builder.length) field.addNull();
      builder.endValue();
      return true;
    };
  }

  private addNumber(token: number, builder: NumberBuilder): boolean {
    const { tape, decimal } = this;
    const kind = tape.kinds[token];
    if (builder.dtype === 'bool' ? kind !== Token.TRUE && kind !== Token.FALSE : kind !== Token.NUMBER) return false;
    builder.reserve(1);
    const isPlain = kind === Token.NUMBER && decimal.read(tape, tape.starts[token], tape.ends[token]);
    if (builder.dtype === 'float64')
      builder.doubles[builder.length++] = isPlain ? decimal.value : Number(tape.text(token));
    else if (kind !== Token.NUMBER) builder.add(Number(kind === Token.TRUE));
    else if (isPlain && decimal.isInteger) decimal.addInt64(builder);
    else return false;
    return true;
  }
}
