// A layout as TFDS's `features.json`.

import { isNumeric } from '../../columns/dtypes.js';
import type { Layout } from '../example/layout.js';
import { kindOf } from '../kinds/registry.js';
import type { TensorSchema } from '../schema.js';
import { type FeatureJson, isWholeEntry, pythonFeature, shapeToJson } from './feature-json.js';

export function toTfdsJson(layout: Layout): FeatureJson {
  const { schema, original } = layout;
  const { doc, valueRange } = schema;
  const json = isWholeEntry(original) ? original : { ...ownJson(layout), ...original };
  return { ...json, ...(doc && { description: doc }), ...(valueRange && { valueRange }) };
}

function ownJson(layout: Layout): FeatureJson {
  const stored = storedJson(layout);
  return kindOf(layout.schema)?.toTfds?.(layout.schema, stored) ?? stored;
}

function storedJson(layout: Layout): FeatureJson {
  if (layout.node === 'leaf') return tensorJson(layout.stored);
  if (layout.node === 'struct') {
    const features = Object.fromEntries(layout.fields.map(([name, field]) => [name, toTfdsJson(field)]));
    return pythonFeature('features_dict.FeaturesDict', { featuresDict: layout.fields.length > 0 ? { features } : {} });
  }
  const inner = toTfdsJson(layout.inner);
  if (layout.node === 'list' || layout.mark === 'emptyList') {
    const length = (layout.node === 'list' && layout.length) || -1;
    return pythonFeature('sequence_feature.Sequence', { sequence: { feature: inner, length: String(length) } });
  }
  return layout.mark === 'absent' ? { ...inner, tensor: { ...inner.tensor, optional: true } } : inner;
}

function tensorJson({ dtype, encoding, shape, precision }: TensorSchema): FeatureJson {
  if (dtype === 'text' && shape.length === 0) return pythonFeature('text_feature.Text', { text: {} });
  return pythonFeature('tensor_feature.Tensor', {
    tensor: { dtype: isNumeric(dtype) ? (precision ?? dtype) : 'string', encoding, shape: shapeToJson(shape) },
  });
}
