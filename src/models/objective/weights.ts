/** Weights of rows, from a column and from their class. */
import type { Tensor } from '@tensorflow/tfjs';
import { leavesOf, type Schema } from '../../features/schema.js';
import type { Tf } from '../../tensorflow/tf.js';
import type { Encoding, FittedColumn, ModelColumn } from '../inputs/columns.js';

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
  const ids =
    label.shape[1] === 1
      ? tf.cast(tf.round(tf.cast(tf.reshape(label, [-1]), 'float32')), 'int32')
      : tf.argMax(label, 1);
  const table = tf.tensor1d([1, ...classes, 1]);
  const places = tf.clipByValue(tf.add(tf.cast(ids, 'float32'), 1), 0, classes.length + 1);
  const byClass = tf.gather(table, tf.cast(places, 'int32'));
  return own ? tf.mul(own, byClass) : byClass;
}
