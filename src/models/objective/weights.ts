/** Weights of rows, from a column and from their class. */
import type { Tensor } from '@tensorflow/tfjs';
import { leavesOf, type Schema } from '../../features/schema.js';
import type { Tf } from '../../tensorflow/tf.js';
import type { Encoding, FittedColumn, ModelColumn } from '../inputs/columns.js';

export interface WeightOptions {
  /** Multiplies the training loss of each row by its class's weight. The keys are the classes' names or indexes. */
  classWeight?: 'balanced' | Readonly<Record<string, number>> | readonly number[];
  /** The column that holds each row's weight in the loss, and in `weightedMetrics`. */
  sampleWeight?: string;
}

/** Saved with the model. */
export interface Weighting {
  /** The last of the encoding's columns, which is read as a label is. */
  column?: string;
  /** By the class's index. A class past the end weighs 1. */
  classes?: number[];
}

export type WeightedEncoding<Kind extends ModelColumn = FittedColumn> = Encoding<Kind> & { weighting?: Weighting };

export function labelsOf<Kind extends ModelColumn>({ columns, weighting }: WeightedEncoding<Kind>): Kind[] {
  return columns.slice(0, weighting?.column === undefined ? undefined : -1).filter(({ isLabel }) => isLabel);
}

/** The same encoding with another column of weights, or with none. */
export function withWeightColumn<Kind extends ModelColumn>(
  encoding: WeightedEncoding<Kind>,
  path: string | undefined,
): WeightedEncoding<Kind | FittedColumn> {
  const { columns, weighting } = encoding;
  if (path === weighting?.column) return encoding;
  const own: FittedColumn[] =
    path === undefined
      ? []
      : [{ adapter: 'raw', factor: 1, path, isLabel: true, shape: [1], size: 1, dtype: 'float32' }];
  return {
    ...encoding,
    columns: [...columns.slice(0, weighting?.column === undefined ? undefined : -1), ...own],
    weighting: { ...weighting, column: path },
  };
}

export function hasFeature(features: Schema | undefined, path: string): boolean {
  return features !== undefined && leavesOf(features).some(([own]) => own === path);
}

/** A weight for each row, if there are any. Classes are weighted in training alone, as in Keras. */
export function rowWeights(
  tf: Tf,
  { column, classes }: Weighting,
  labels: readonly Tensor[],
  training: boolean,
): Tensor | undefined {
  const own = column === undefined ? undefined : tf.reshape(labels.at(-1)!, [-1]);
  if (!classes || !training) return own;
  const [label] = labels;
  const ids = tf.cast(label.shape[1] === 1 ? tf.reshape(label, [-1]) : tf.argMax(label, 1), 'float32');
  // A label out of range is reported after the step, so it must not fail here.
  const places = tf.cast(tf.clipByValue(ids, 0, classes.length), 'int32');
  const byClass = tf.gather(tf.tensor1d([...classes, 1]), places);
  return own ? tf.mul(own, byClass) : byClass;
}
