import { childPath } from '../../../columns/column-names.js';
import {
  type Batch,
  type BytesColumn,
  type Column,
  countLeaves,
  type LeafColumn,
  type ListColumn,
  numberColumn,
  type StructColumn,
} from '../../../columns/column.js';
import type { Dtype } from '../../../columns/dtypes.js';
import { dropNulls } from '../../../columns/nulls.js';
import { bytesAt, itemsOf, lengthsOf } from '../../../columns/slices.js';
import { columnTypeOf } from '../../../features/column-types.js';
import type { ClassLabelSchema } from '../../../features/kinds/class-label.js';
import type { ImageSchema } from '../../../features/kinds/image.js';
import { plainSchema } from '../../../features/kinds/registry.js';
import type { Schema, TensorSchema } from '../../../features/schema.js';
import { inspectImage, plainPngSize } from '../../../formats/images/image.js';
import { clamp, type Integer } from '../../../support/numbers.js';
import { ColumnSummary } from './column-summary.js';
import { Tally } from './tally.js';
import type { Value } from './value-counts.js';

export interface ObservedColumn {
  path: string;
  leaf: TensorSchema | ClassLabelSchema | ImageSchema;
  /** The axes of its lists and of its tensor. */
  rank: number;
  summary: ColumnSummary;
}

type Observe = (column: Column) => void;

/** With more columns than this, each gets a smaller tally. */
const FULL_TALLIES = 32;

/** The distinct values that all columns together count exactly. */
const EXACT_VALUES = 1_000_000;

/** Sorts batches' values into a summary for each feature. Of bytes it takes the length, and of an image the size. */
export class BatchObserver {
  readonly columns: ObservedColumn[] = [];
  private readonly observeRoot: Observe;
  private readonly tallies: Tally[] = [];
  private readonly tallyShare: number;
  private readonly capacity: number;
  private unreadImages: [ColumnSummary, Buffer, ImageSchema][] = [];

  /** With `only`, that feature alone is observed, and all its values are counted. */
  constructor(
    features: Schema,
    private readonly only?: string,
  ) {
    const leaves = countLeaves(columnTypeOf(features));
    this.capacity = only === undefined ? clamp(Math.floor(EXACT_VALUES / leaves), 128, 100_000) : Infinity;
    this.tallyShare = Math.min(1, FULL_TALLIES / leaves);
    this.observeRoot = this.compile(features, '', 0);
  }

  async observe(batch: Batch): Promise<void> {
    this.observeRoot(batch);
    for (const [summary, bytes, { ignoreExif }] of this.unreadImages)
      addSize(summary, await inspectImage(bytes, ignoreExif));
    this.unreadImages = [];
  }

  /** The summaries are complete only after this. */
  finish(): void {
    for (const tally of this.tallies) tally.flush();
  }

  private compile(schema: Schema, path: string, axis: number): Observe {
    const plain = plainSchema(schema);
    const first = this.columns.length;
    const below = (): ColumnSummary[] => this.columns.slice(first).map(({ summary }) => summary);
    if (plain.kind === 'dict') {
      const fields = plain.fields.map(([name, field]) => this.compile(field, childPath(path, name), axis));
      return (column) => fields.forEach((observe, index) => observe((column as StructColumn).fields[index]));
    }
    if (plain.kind === 'optional') {
      const [observe, summaries] = [this.compile(plain.inner, path, axis), below()];
      return (column) => {
        const present = dropNulls(column);
        for (const summary of summaries) summary.missing += column.length - present.length;
        observe(present);
      };
    }
    if (plain.kind === 'sequence' || (plain.kind === 'tensor' && plain.shape.length > 0)) {
      const inner = plain.kind === 'sequence' ? plain.inner : { ...plain, shape: plain.shape.slice(1) };
      const [observe, summaries] = [this.compile(inner, path, axis + 1), below()];
      return (column) => {
        if (column.length === 0) return;
        const lengths = lengthsOf((column as ListColumn).offsets);
        const [least, most] = [lengths.reduce((a, b) => Math.min(a, b)), lengths.reduce((a, b) => Math.max(a, b))];
        for (const summary of summaries) summary.addLength(axis, least, most);
        observe(itemsOf(column as ListColumn));
      };
    }
    if (this.only !== undefined && this.only !== path) return () => {};
    const summary = new ColumnSummary(this.capacity);
    this.columns.push({ path, leaf: plain, rank: axis, summary });
    return this.leafObserver(plain, summary);
  }

  private leafObserver(leaf: ObservedColumn['leaf'], summary: ColumnSummary): Observe {
    const tallied = (dtype: Dtype, take: (value: Value, times: number) => void): Observe => {
      const tally = new Tally(dtype, this.tallyShare, take);
      this.tallies.push(tally);
      return (column) => tally.add(column as LeafColumn);
    };
    const addNumber = (value: Value, times: number): void => summary.addNumber(value as Integer, times);
    if (leaf.kind === 'classLabel')
      return tallied('int64', (value, times) =>
        value === -1 ? (summary.missing += times) : summary.addValue(value, times),
      );
    if (leaf.kind === 'image') return (column) => this.observeImages(column as BytesColumn, summary, leaf);
    if (leaf.dtype === 'text' || leaf.dtype === 'bool')
      return tallied(leaf.dtype, (value, times) => summary.addValue(value, times));
    if (leaf.dtype !== 'bytes') return tallied(leaf.dtype, addNumber);
    const observeLengths = tallied('int32', addNumber);
    return (column) => observeLengths(numberColumn('int32', lengthsOf((column as BytesColumn).offsets)));
  }

  private observeImages(images: BytesColumn, summary: ColumnSummary, leaf: ImageSchema): void {
    for (let index = 0; index < images.length; index++) {
      const size = plainPngSize(bytesAt(images, index));
      if (size) addSize(summary, size);
      else this.unreadImages.push([summary, bytesAt(images, index), leaf]);
    }
  }
}

/** The two axes that follow an image's place in any lists are kept past those of the lists. */
export const IMAGE_AXIS = 100;

function addSize(summary: ColumnSummary, { height, width }: { height: number; width: number }): void {
  summary.addValue(`${height}x${width}`);
  summary.addLength(IMAGE_AXIS, height);
  summary.addLength(IMAGE_AXIS + 1, width);
}
