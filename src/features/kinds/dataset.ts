import { checkOptionNames } from '../../support/options.js';
import { checkLength, type Documented, toSchema, typed } from '../declaring.js';
import type { Schema } from '../schema.js';
import { pythonFeature } from '../tfds/feature-json.js';
import type { Feature, FeatureTree, ValueOf } from '../types.js';
import type { Kind } from './kind.js';

export interface DatasetSchema {
  kind: 'dataset';
  inner: Schema;
  length?: number;
}

const PYTHON_CLASS = pythonFeature('dataset_feature.Dataset', {});

/** It is stored as a sequence is, and TFDS gives it as a `tf.data.Dataset` inside the example. */
export const dataset: Kind<DatasetSchema, typeof makeDataset> = {
  make: makeDataset,
  describe: ({ inner }, describeInner) => `dataset(${describeInner(inner)})`,
  storedAs: ({ inner, length }) => ({ kind: 'sequence', inner, ...(length && { length }) }),
  decodesItemsApart: true,
  toTfds: (_, stored) => ({ ...stored, ...PYTHON_CLASS }),
  fromTfds: ({ pythonClassName }, _, sequence) =>
    sequence && pythonClassName === PYTHON_CLASS.pythonClassName ? { ...sequence, kind: 'dataset' } : undefined,
};

/** A list of items, such as the steps of an episode in RLDS. */
function makeDataset<Inner extends FeatureTree>(
  inner: Inner,
  options: { length?: number } & Documented = {},
): Feature<readonly ValueOf<Inner>[]> {
  checkOptionNames('feature.dataset', options, ['length', 'doc']);
  return typed({ kind: 'dataset', inner: toSchema(inner), ...checkLength('dataset', options.length) }, options);
}
