/** TFDS's `features.json`, in both directions. */
import { TfshardError } from '../../support/errors.js';
import { limit, limitError } from '../../support/limits.js';
import { show } from '../../support/text.js';
import { DTYPES, isNumeric, type Dtype, type Shape } from '../../columns/dtypes.js';
import type { Layout, LeafLayout } from './layout.js';
import {
  childPath,
  dictOf,
  optionalOf,
  sequenceOf,
  tensorOf,
  type ImageSchema,
  type Schema,
  type TensorSchema,
} from '../schema.js';

interface ArrayJson {
  dtype?: string;
  shape?: { dimensions?: string[] };
  encoding?: string;
  optional?: boolean;
  sampleRate?: string;
  lazyDecode?: boolean;
  bboxFormat?: string;
}

export interface FeatureJson {
  pythonClassName?: string;
  description?: string;
  featuresDict?: { features?: Record<string, FeatureJson> };
  sequence?: { feature: FeatureJson; length?: string };
  tensor?: ArrayJson;
  text?: { optional?: boolean };
  classLabel?: { numClasses?: string };
  image?: ArrayJson;
  audio?: ArrayJson;
  video?: ArrayJson;
  boundingBox?: ArrayJson;
  translation?: { languages?: string[]; variableLanguagesPerExample?: boolean };
}

function python(className: string, content: FeatureJson): FeatureJson {
  return { pythonClassName: `tensorflow_datasets.core.features.${className}`, ...content };
}

export function toTfdsJson(layout: Layout): FeatureJson {
  const { doc } = layout.schema;
  return { ...undocumentedJson(layout), ...(doc && { description: doc }) };
}

function undocumentedJson(layout: Layout): FeatureJson {
  const { schema } = layout;
  if (layout.node === 'leaf') return leafJson(layout);
  if (schema.kind === 'translation')
    return python('translation_feature.Translation', { translation: { languages: [...schema.languages] } });
  if (layout.node === 'struct') {
    const features = Object.fromEntries(layout.fields.map(([name, field]) => [name, toTfdsJson(field)]));
    return python('features_dict.FeaturesDict', { featuresDict: { features } });
  }
  const inner = toTfdsJson(layout.inner);
  if (layout.node === 'list' || layout.mark === 'emptyList')
    return python('sequence_feature.Sequence', {
      sequence: { feature: inner, length: String((schema.kind === 'sequence' && schema.length) || -1) },
    });
  return layout.mark === 'absent' ? { ...inner, tensor: { ...inner.tensor, optional: true } } : inner;
}

function leafJson({ stored, schema }: LeafLayout): FeatureJson {
  if (stored.kind === 'classLabel')
    return python('class_label_feature.ClassLabel', { classLabel: { numClasses: String(stored.numClasses) } });
  const shape = stored.shape.length === 0 ? {} : { dimensions: stored.shape.map((length) => String(length ?? -1)) };
  if (stored.kind === 'image')
    return python('image_feature.Image', { image: { dtype: stored.dtype ?? 'uint8', shape } });
  const { dtype, encoding } = stored;
  if (schema.kind === 'bbox')
    return python('bounding_boxes.BBoxFeature', {
      boundingBox: { bboxFormat: schema.format ?? 'REL_YXYX', dtype, shape },
    });
  if (schema.kind === 'audio') {
    return python('audio_feature.Audio', {
      audio: { dtype, encoding: encoding.toUpperCase(), sampleRate: schema.sampleRate?.toString(), shape },
    });
  }
  if (dtype === 'text' && stored.shape.length === 0) return python('text_feature.Text', { text: {} });
  return python('tensor_feature.Tensor', { tensor: { dtype: isNumeric(dtype) ? dtype : 'string', encoding, shape } });
}

/** The schema of a dataset that TFDS wrote, to be laid out in the `foreign` style. Class names are in files of their own. */
export function fromTfdsJson(json: FeatureJson, path = '', nesting = 0): Schema {
  if (nesting > limit('NESTING')) throw limitError('NESTING', `the nesting of feature ${show(path)}`);
  const { featuresDict, sequence, tensor, text, classLabel, image, audio, video, boundingBox, translation } = json;
  const fields = Object.entries(featuresDict?.features ?? {});
  if (fields.length > 0)
    return dictOf(fields.map(([name, field]) => [name, fromTfdsJson(field, childPath(path, name), nesting + 1)]));
  if (sequence) return sequenceOf(fromTfdsJson(sequence.feature, path, nesting + 1));
  if (tensor) return tensor.optional ? optionalOf(tensorFromJson(tensor, path)) : tensorFromJson(tensor, path);
  if (text) return text.optional ? optionalOf(tensorOf('text')) : tensorOf('text');
  if (classLabel) return { kind: 'classLabel', numClasses: Number(classLabel.numClasses ?? 0) };
  if (image) return imageFromJson(image, path);
  if (video) return sequenceOf(imageFromJson(video, path));
  if (boundingBox) return boundingBox.bboxFormat === 'REL_YXYX' ? { kind: 'bbox' } : tensorOf('float32', [4]);
  if (audio) return audioFromJson(audio, path);
  if (translation?.variableLanguagesPerExample)
    return dictOf(['language', 'translation'].map((name) => [name, sequenceOf(tensorOf('text'))]));
  if (translation?.languages?.length) return { kind: 'translation', languages: translation.languages };
  throw unreadable(path, `is a ${show(json.pythonClassName)}`);
}

function imageFromJson(json: ArrayJson, path: string): ImageSchema {
  const { dtype = 'uint8' } = json;
  if (dtype !== 'uint8' && dtype !== 'uint16' && dtype !== 'float32')
    throw unreadable(path, `is an image of ${show(dtype)}`);
  return { kind: 'image', shape: shapeFromJson(json, path).slice(-3), ...(dtype !== 'uint8' && { dtype }) };
}

function audioFromJson(audio: ArrayJson, path: string): Schema {
  if (audio.lazyDecode) return tensorOf('bytes');
  const tensor = tensorFromJson(audio, path);
  const { dtype, shape, encoding } = tensor;
  if (encoding !== tensorOf(dtype, shape).encoding) return tensor;
  return { kind: 'audio', dtype, shape, ...(audio.sampleRate && { sampleRate: Number(audio.sampleRate) }) };
}

function tensorFromJson(json: ArrayJson, path: string): TensorSchema {
  const { dtype: name = '' } = json;
  const encoding = json.encoding?.toLowerCase() || 'none';
  const isString = ['string', 'str', 'object'].includes(name);
  const isHalf = name === 'float16' || name === 'bfloat16';
  const isKnown =
    encoding === 'none'
      ? isString || isHalf || Object.hasOwn(DTYPES, name)
      : ['bytes', 'zlib'].includes(encoding) && Object.hasOwn(DTYPES, name);
  if (!isKnown) throw unreadable(path, `has dtype ${show(name)} and encoding ${show(encoding)}`);
  const dtype = isString ? 'bytes' : isHalf ? 'float32' : (name as Dtype);
  return { kind: 'tensor', dtype, shape: shapeFromJson(json, path), encoding: encoding as TensorSchema['encoding'] };
}

function shapeFromJson({ shape }: ArrayJson, path: string): Shape {
  const lengths = (shape?.dimensions ?? []).map(Number);
  if (!lengths.every((length) => Number.isSafeInteger(length) && (length > 0 || length === -1)))
    throw unreadable(path, `has the shape [${lengths.join()}]`);
  return lengths.map((length) => (length === -1 ? null : length));
}

function unreadable(path: string, what: string): TfshardError {
  return new TfshardError(`feature ${show(path)} ${what}, which tfshard cannot read`);
}
