// The messages of TFDS's `features.json`.

import { type Dtype, DTYPES, type Shape } from '../../columns/dtypes.js';
import { TfshardError } from '../../support/errors.js';
import { show } from '../../support/text.js';
import type { TensorSchema } from '../schema.js';
import { isHalf } from '../values/halves.js';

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
  ffmpegExtraArgs?: readonly string[];
}

export interface FeatureJson {
  pythonClassName?: string;
  description?: string;
  valueRange?: string;
  /** What a class outside TFDS says of itself. */
  jsonFeature?: { json?: string };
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

const TFDS_MODULE = 'tensorflow_datasets.core.features.';

export function isTfdsClass({ pythonClassName }: FeatureJson): boolean {
  return pythonClassName?.startsWith(TFDS_MODULE) === true;
}

export function pythonFeature(className: string, content: FeatureJson): FeatureJson {
  return { pythonClassName: TFDS_MODULE + className, ...content };
}

/** Whether it says more than the name of a class. */
export function isWholeEntry(json: FeatureJson | undefined): boolean {
  return json !== undefined && Object.keys(json).length > 1;
}

export function shapeToJson(shape: Shape): ArrayJson['shape'] {
  return shape.length === 0 ? {} : { dimensions: shape.map((length) => String(length ?? -1)) };
}

export function tensorFromJson(json: ArrayJson, path: string): TensorSchema {
  const { dtype: name = '' } = json;
  const encoding = json.encoding?.toLowerCase() || 'none';
  const isString = ['string', 'str', 'object'].includes(name);
  const isNumber = isHalf(name) || Object.hasOwn(DTYPES, name);
  const isKnown = encoding === 'none' ? isString || isNumber : ['bytes', 'zlib'].includes(encoding) && isNumber;
  if (!isKnown) throw unreadableFeature(path, `has dtype ${show(name)} and encoding ${show(encoding)}`);
  const dtype = isString ? 'bytes' : isHalf(name) ? 'float32' : (name as Dtype);
  return {
    kind: 'tensor',
    dtype,
    shape: shapeFromJson(json, path),
    encoding: encoding as TensorSchema['encoding'],
    ...(isHalf(name) && { precision: name }),
  };
}

export function shapeFromJson({ shape }: ArrayJson, path: string): Shape {
  const lengths = (shape?.dimensions ?? []).map(Number);
  if (!lengths.every((length) => Number.isSafeInteger(length) && length >= -1))
    throw unreadableFeature(path, `has the shape [${lengths.join()}]`);
  return lengths.map((length) => (length === -1 ? null : length));
}

export function unreadableFeature(path: string, what: string): TfshardError {
  return new TfshardError(`feature ${show(path)} ${what}, which tfshard cannot read`);
}
