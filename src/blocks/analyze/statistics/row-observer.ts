import { isNumeric } from '../../../columns/dtypes.js';
import {
  childPath,
  plainSchema,
  type ClassLabelSchema,
  type ImageSchema,
  type Schema,
  type TensorSchema,
} from '../../../features/schema.js';
import { inspectImage, plainPngSize } from '../../../formats/images/image.js';
import { clamp, type Integer } from '../../../support/numbers.js';
import { ownField, type Row } from '../../../support/objects.js';
import { ColumnSummary } from './column-summary.js';
import type { Value } from './value-counts.js';

export interface ObservedColumn {
  path: string;
  leaf: TensorSchema | ClassLabelSchema | ImageSchema;
  /** The axes of its lists and of its tensor. */
  rank: number;
  summary: ColumnSummary;
}

type Observe = (value: unknown) => void;

/** The distinct values that all columns together count exactly. */
const EXACT_VALUES = 1_000_000;

/** Sorts rows' values into a summary for each feature. Of bytes it takes the length, and of an image the size. */
export class RowObserver {
  readonly columns: ObservedColumn[] = [];
  readonly observe: Observe;
  private readonly capacity: number;
  private unreadImages: [ColumnSummary, Buffer][] = [];

  /** With `only`, that feature alone is observed, and all its values are counted. */
  constructor(
    features: Schema,
    private readonly only?: string,
  ) {
    this.capacity =
      only === undefined ? clamp(Math.floor(EXACT_VALUES / countLeaves(features)), 128, 100_000) : Infinity;
    this.observe = this.compile(features, '', 0);
  }

  /** Reads the sizes that only the image library can. */
  async settle(): Promise<void> {
    for (const [summary, bytes] of this.unreadImages) addSize(summary, await inspectImage(bytes));
    this.unreadImages = [];
  }

  private compile(schema: Schema, path: string, axis: number): Observe {
    const plain = plainSchema(schema);
    const first = this.columns.length;
    const below = (): ColumnSummary[] => this.columns.slice(first).map(({ summary }) => summary);
    if (plain.kind === 'dict') {
      const fields = plain.fields.map(([name, field]) => ({
        name,
        observe: this.compile(field, childPath(path, name), axis),
      }));
      return (value) => {
        for (const { name, observe } of fields) observe(ownField(value as Row, name));
      };
    }
    if (plain.kind === 'optional') {
      const [observe, summaries] = [this.compile(plain.inner, path, axis), below()];
      return (value) => (value === null ? summaries.forEach((summary) => summary.missing++) : observe(value));
    }
    if (plain.kind === 'sequence' || (plain.kind === 'tensor' && plain.shape.length > 0)) {
      const inner = plain.kind === 'sequence' ? plain.inner : { ...plain, shape: plain.shape.slice(1) };
      const [observe, summaries] = [this.compile(inner, path, axis + 1), below()];
      return (value) => {
        for (const summary of summaries) summary.addLength(axis, (value as unknown[]).length);
        for (const item of value as unknown[]) observe(item);
      };
    }
    if (this.only !== undefined && this.only !== path) return () => {};
    const summary = new ColumnSummary(this.capacity);
    this.columns.push({ path, leaf: plain, rank: axis, summary });
    if (plain.kind === 'classLabel')
      return (value) => (value === -1 ? summary.missing++ : summary.addValue(value as number));
    if (plain.kind === 'image') {
      return (value) => {
        const size = plainPngSize(value as Buffer);
        return size ? addSize(summary, size) : this.unreadImages.push([summary, value as Buffer]);
      };
    }
    if (plain.dtype === 'bytes') return (value) => summary.addNumber((value as Buffer).length);
    return isNumeric(plain.dtype) && plain.dtype !== 'bool'
      ? (value) => summary.addNumber(value as Integer)
      : (value) => summary.addValue(value as Value);
  }
}

/** The two axes that follow an image's place in any lists are kept past those of the lists. */
export const IMAGE_AXIS = 100;

function addSize(summary: ColumnSummary, { height, width }: { height: number; width: number }): void {
  summary.addValue(`${height}x${width}`);
  summary.addLength(IMAGE_AXIS, height);
  summary.addLength(IMAGE_AXIS + 1, width);
}

function countLeaves(schema: Schema): number {
  const plain = plainSchema(schema);
  return plain.kind === 'dict'
    ? plain.fields.reduce((total, [, field]) => total + countLeaves(field), 0)
    : 'inner' in plain
      ? countLeaves(plain.inner)
      : 1;
}
