/**
 * Brings every form of `features.json` to today's. TFDS first wrote `{ type, content }` with each class's own JSON as the
 * content, then a protobuf message as the content, and then messages throughout, with some classes' JSON in a `jsonFeature`.
 */

import { limit, limitError } from '../../support/limits.js';
import type { Row } from '../../support/objects.js';
import { isPlainObject, show } from '../../support/text.js';
import { TfshardError } from '../../support/errors.js';
import { type FeatureJson, isTfdsClass, pythonFeature, shapeToJson } from './feature-json.js';

/** The field that holds a feature's content, by the name of its class or of its message. */
const CONTENT_FIELDS = new Map([
  ['FeaturesDict', 'featuresDict'],
  ['Sequence', 'sequence'],
  ['Dataset', 'sequence'],
  ['Tensor', 'tensor'],
  ['Scalar', 'tensor'],
  ['Text', 'text'],
  ['ClassLabel', 'classLabel'],
  ['Image', 'image'],
  ['LabeledImage', 'image'],
  ['Video', 'video'],
  ['Audio', 'audio'],
  ['BBox', 'boundingBox'],
  ['BoundingBox', 'boundingBox'],
  ['Translation', 'translation'],
  ['TranslationVariableLanguages', 'translation'],
]);

/** What the classes took for granted. */
const IMPLIED: Record<string, Row> = {
  tensor: { encoding: 'none' },
  image: { dtype: 'uint8' },
  video: { dtype: 'uint8' },
  sequence: { length: '-1' },
  boundingBox: { shape: shapeToJson([4]), dtype: 'float32', bboxFormat: 'REL_YXYX' },
};

const [OLD_TENSOR, TENSOR] = ['feature.Tensor', 'tensor_feature.Tensor'].map(
  (name) => pythonFeature(name, {}).pythonClassName,
);

export function currentJson(given: unknown, nesting = 0): FeatureJson {
  if (nesting > limit('NESTING')) throw limitError('NESTING', 'the nesting of the features');
  const entry = isPlainObject(given) && ('type' in given ? fromTypeAndContent(given) : camelCased(given));
  if (!entry || typeof entry.pythonClassName !== 'string')
    throw new TfshardError(`${show(given)} describes no feature`);
  const json = withoutJsonFeature(entry);
  if (json.pythonClassName === OLD_TENSOR) json.pythonClassName = TENSOR;
  const { featuresDict, sequence } = json;
  if (sequence) json.sequence = { ...sequence, feature: currentJson(sequence.feature, nesting + 1) };
  if (featuresDict?.features) {
    const fields = Object.entries(featuresDict.features).map(
      ([name, field]) => [name, currentJson(field, nesting + 1)] as const,
    );
    json.featuresDict = { features: Object.fromEntries(fields) };
  }
  return json;
}

function fromTypeAndContent({ type: pythonClassName, content, proto_cls: message }: Row): Row {
  const field = typeof message === 'string' && contentFieldOf(message);
  if (!field) return { pythonClassName, jsonFeature: { json: JSON.stringify(content ?? {}) } };
  return camelCased({ pythonClassName, [field]: typeof content === 'string' ? (JSON.parse(content) as Row) : content });
}

function withoutJsonFeature(json: FeatureJson): FeatureJson {
  const { jsonFeature, ...rest } = json;
  const field = jsonFeature && isTfdsClass(json) && contentFieldOf(json.pythonClassName!);
  if (!field) return json;
  const content = JSON.parse(jsonFeature.json ?? '{}') as Row;
  if (field === 'featuresDict') return { ...rest, featuresDict: { features: content as Record<string, FeatureJson> } };
  if (content.use_encoder === true) return json;
  const { shape, labels, ...options } = camelCased(content);
  const message = {
    ...IMPLIED[field],
    ...Object.fromEntries(Object.entries(options).filter(([, value]) => !isDefault(value))),
    ...(Array.isArray(shape) && {
      shape: shapeToJson(shape.map((length) => (length === null ? null : Number(length)))),
    }),
    ...(labels !== undefined && { label: typeof labels === 'string' ? { numClasses: labels } : {} }),
    ...(json.pythonClassName!.endsWith('VariableLanguages') && { variableLanguagesPerExample: true }),
  };
  return { ...rest, [field]: message };
}

/** Protobuf JSON leaves these out. */
function isDefault(value: unknown): boolean {
  return value === null || value === false || (Array.isArray(value) && value.length === 0);
}

function contentFieldOf(dottedName: string): string | undefined {
  return CONTENT_FIELDS.get(dottedName.slice(dottedName.lastIndexOf('.') + 1).replace(/Feature$/, ''));
}

/** Protobuf also takes fields under their snake-case names, and 64-bit integers as numbers. Inner features are left alone. */
function camelCased(message: Row): Row {
  const convert = (value: unknown, nesting: number): unknown => {
    if (nesting > limit('NESTING')) throw limitError('NESTING', 'the nesting of the features');
    if (Array.isArray(value)) return value.map((item) => convert(item, nesting + 1));
    if (!isPlainObject(value)) return typeof value === 'number' ? String(value) : value;
    return Object.fromEntries(
      Object.entries(value).map(([key, item]) => [
        key.replace(/_([a-z])/g, (_, letter: string) => letter.toUpperCase()),
        key === 'feature' || key === 'features' ? item : convert(item, nesting + 1),
      ]),
    );
  };
  return convert(message, 0) as Row;
}
