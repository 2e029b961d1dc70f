import { ExampleWriter, type ListWriter } from '../../formats/example/writer.js';
import type { Row } from '../../support/objects.js';
import { listOf, show } from '../../support/text.js';
import { fieldVisitor } from '../../support/unrolled.js';
import { isNumeric } from '../../columns/dtypes.js';
import {
  declareLists,
  layoutLeaves,
  type Layout,
  type LeafLayout,
  type LeafLists,
  type OptionalLayout,
  type StructLayout,
} from '../example/layout.js';
import { leafEncoder, type Encode } from './leaf-encoders.js';
import { valueError, wrongType } from './scalars.js';
import { childPath, isScalar } from '../schema.js';
import { isList } from './tensors.js';

/** Checks rows and turns them into tf.Examples. All decisions that depend on the schema alone are made once, here. */
export class RowEncoder {
  readonly example = new ExampleWriter();
  private readonly lists = new Map<LeafLayout, LeafLists<ListWriter>>();
  private readonly encodeRoot: Encode;

  /** Called, with the same text, for each value that will not read back as it was given. */
  note: (text: string) => void = () => {};

  constructor(layout: Layout) {
    for (const leaf of layoutLeaves(layout))
      this.lists.set(
        leaf,
        declareLists(leaf, (name, type) => this.example.declareList(name, type)),
      );
    this.encodeRoot = this.compile(layout, 0);
  }

  /** Leaves the row in `example`, and returns its serialized size. */
  encode(row: unknown): number {
    this.example.reset();
    this.encodeRoot(row);
    return this.example.measure();
  }

  private compile(layout: Layout, depth: number): Encode {
    const encode = this.compileNode(layout, depth);
    const { prepare } = layout;
    return prepare ? (value) => encode(prepare(value)) : encode;
  }

  private compileNode(layout: Layout, depth: number): Encode {
    if (layout.node === 'leaf') return leafEncoder(layout, this.lists.get(layout)!);
    if (layout.node === 'struct') return this.compileStruct(layout, depth);
    if (layout.node === 'optional') return this.compileOptional(layout, depth);
    const encodeItem = this.compile(layout.inner, depth + 1);
    const recordLength = this.lengthRecorder(layout, depth);
    return (value) => {
      if (!isList(value)) throw wrongType(layout.path, 'a list', value);
      recordLength(value.length);
      for (let index = 0; index < value.length; index++) encodeItem(value[index]);
    };
  }

  private compileStruct({ fields, path }: StructLayout, depth: number): Encode {
    const names = fields.map(([name]) => name);
    const known = new Set(names);
    const encodeFields = fieldVisitor(
      names,
      fields.map(([, field]) => this.compile(field, depth)),
    );
    return (value) => {
      if (typeof value !== 'object' || value === null || isList(value) || value instanceof Map) {
        throw wrongType(path, `an object with ${listOf(names)}`, value);
      }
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
    };
  }

  private compileOptional(layout: OptionalLayout, depth: number): Encode {
    const { inner, mark, path } = layout;
    const encode = this.compile(inner, mark === 'emptyList' ? depth + 1 : depth);
    // An empty cell is the only way for a CSV file to say that a number is missing.
    const emptyIsMissing =
      inner.schema.kind === 'classLabel' || (isScalar(inner.schema) && isNumeric(inner.schema.dtype));
    const isMissing = (value: unknown): boolean =>
      value === null || value === undefined || (emptyIsMissing && value === '');
    if (mark === 'emptyList') {
      const recordLength = this.lengthRecorder(layout, depth);
      return (value) => {
        recordLength(isMissing(value) ? 0 : 1);
        if (!isMissing(value)) encode(value);
      };
    }
    if (mark === 'noLabel') return (value) => encode(isMissing(value) ? -1 : value);
    const { values } = this.lists.get(inner as LeafLayout)!;
    if (mark === 'absent') return (value) => (isMissing(value) ? void (values.isAbsent = true) : encode(value));
    const note = `feature ${show(path)}: a real NaN will read back as missing, since TFRecord marks a missing float with NaN; typed Parquet keeps them apart`;
    return (value) => {
      if (isMissing(value)) return encode(NaN);
      encode(value);
      const { view, length, isPacked } = values;
      if (Number.isNaN(isPacked ? view.getFloat32(length - 4, true) : view.getFloat64(length - 8, true)))
        this.note(note);
    };
  }

  /** The outermost list's length follows from its values; each inner one is stored beside every leaf below it. */
  private lengthRecorder(layout: Layout, depth: number): (length: number) => void {
    const lists =
      depth === 0 ? [] : layoutLeaves(layout).flatMap((leaf) => this.lists.get(leaf)!.rowLengths[depth - 1]);
    return (length) => {
      for (let index = 0; index < lists.length; index++) lists[index].addInteger(length);
    };
  }
}
