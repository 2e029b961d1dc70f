// The messages of TFDS's `features.json`.

import { type Dtype, DTYPES, type Shape } from '../../columns/dtypes.js';
import { TfshardError } from '../../support/errors.js';
import { show } from '../../support/text.js';
import type { TensorSchema } from '../schema.js';

export interface ArrayJson {
  dtype?: string;
  shape?: { dimensions?: string[] };
  encoding?: string;
  optional?: boolean;
  sampleRate?: string;
  lazyDecode?: boolean;
  bboxFormat?: string;
  fileFormat?: string;
  encodingFormat?: string;
  useColormap?: boolean;
  label?: { numClasses?: string };
  ffmpegExtraArgs?: string[];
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

export function pythonFeature(className: string, content: FeatureJson): FeatureJson {
  return { pythonClassName: `tensorflow_datasets.core.features.${className}`, ...content };
}

export function shapeToJson(shape: Shape): ArrayJson['shape'] {
  return shape.length === 0 ? {} : { dimensions: shape.map((length) => String(length ?? -1)) };
}

export function tensorFromJson(json: ArrayJson, path: string): TensorSchema {
  const { dtype: name = '' } = json;
  const encoding = json.encoding?.toLowerCase() || 'none';
  const isString = ['string', 'str', 'object'].includes(name);
  const isHalf = name === 'float16' || name === 'bfloat16';
  const isKnown =
    encoding === 'none'
      ? isString || isHalf || Object.hasOwn(DTYPES, name)
      : ['bytes', 'zlib'].includes(encoding) && Object.hasOwn(DTYPES, name);
  if (!isKnown) throw unreadableFeature(path, `has dtype ${show(name)} and encoding ${show(encoding)}`);
  const dtype = isString ? 'bytes' : isHalf ? 'float32' : (name as Dtype);
  return { kind: 'tensor', dtype, shape: shapeFromJson(json, path), encoding: encoding as TensorSchema['encoding'] };
}

export function shapeFromJson({ shape }: ArrayJson, path: string): Shape {
  const lengths = (shape?.dimensions ?? []).map(Number);
  if (!lengths.every((length) => Number.isSafeInteger(length) && (length > 0 || length === -1)))
    throw unreadableFeature(path, `has the shape [${lengths.join()}]`);
  return lengths.map((length) => (length === -1 ? null : length));
}

export function unreadableFeature(path: string, what: string): TfshardError {
  return new TfshardError(`feature ${show(path)} ${what}, which tfshard cannot read`);
}
