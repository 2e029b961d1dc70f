// Between a schema and TFDS's `features.json`.

import { childPath } from '../../columns/column-names.js';
import { isNumeric } from '../../columns/dtypes.js';
import { limit, limitError } from '../../support/limits.js';
import { show } from '../../support/text.js';
import type { Layout } from '../example/layout.js';
import { ALL_KINDS, kindOf } from '../kinds/registry.js';
import { dictOf, optionalOf, type Schema, sequenceOf, tensorOf, type TensorSchema } from '../schema.js';
import { type FeatureJson, pythonFeature, shapeToJson, tensorFromJson, unreadableFeature } from './feature-json.js';

export function toTfdsJson(layout: Layout): FeatureJson {
  const { schema } = layout;
  const stored = storedJson(layout);
  return { ...(kindOf(schema)?.toTfds?.(schema, stored) ?? stored), ...(schema.doc && { description: schema.doc }) };
}

function storedJson(layout: Layout): FeatureJson {
  if (layout.node === 'leaf') return tensorJson(layout.stored);
  if (layout.node === 'struct') {
    const features = Object.fromEntries(layout.fields.map(([name, field]) => [name, toTfdsJson(field)]));
    return pythonFeature('features_dict.FeaturesDict', { featuresDict: { features } });
  }
  const inner = toTfdsJson(layout.inner);
  if (layout.node === 'list' || layout.mark === 'emptyList') {
    const length = (layout.schema.kind === 'sequence' && layout.schema.length) || -1;
    return pythonFeature('sequence_feature.Sequence', { sequence: { feature: inner, length: String(length) } });
  }
  return layout.mark === 'absent' ? { ...inner, tensor: { ...inner.tensor, optional: true } } : inner;
}

function tensorJson({ dtype, encoding, shape }: TensorSchema): FeatureJson {
  if (dtype === 'text' && shape.length === 0) return pythonFeature('text_feature.Text', { text: {} });
  return pythonFeature('tensor_feature.Tensor', {
    tensor: { dtype: isNumeric(dtype) ? dtype : 'string', encoding, shape: shapeToJson(shape) },
  });
}

/** The schema of a dataset that TFDS wrote, to be laid out in the `foreign` style. */
export function fromTfdsJson(json: FeatureJson, path = '', nesting = 0): Schema {
  if (nesting > limit('NESTING')) throw limitError('NESTING', `the nesting of feature ${show(path)}`);
  const { featuresDict, sequence, tensor, text } = json;
  const fields = Object.entries(featuresDict?.features ?? {});
  if (fields.length > 0)
    return dictOf(fields.map(([name, field]) => [name, fromTfdsJson(field, childPath(path, name), nesting + 1)]));
  if (sequence) return sequenceOf(fromTfdsJson(sequence.feature, path, nesting + 1));
  if (tensor) return tensor.optional ? optionalOf(tensorFromJson(tensor, path)) : tensorFromJson(tensor, path);
  if (text) return text.optional ? optionalOf(tensorOf('text')) : tensorOf('text');
  for (const kind of ALL_KINDS) {
    const schema = kind.fromTfds?.(json, path);
    if (schema) return schema;
  }
  throw unreadableFeature(path, `is a ${show(json.pythonClassName)}`);
}
