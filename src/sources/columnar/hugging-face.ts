// The features that Hugging Face's `datasets` keeps as JSON beside a schema.

import { featureNames } from '../../columns/column-names.js';
import { isInteger } from '../../columns/dtypes.js';
import { isCount } from '../../features/declaring.js';
import type { HuggingFaceFeature } from '../../features/schema.js';
import type { Row } from '../../support/objects.js';
import { isPlainObject } from '../../support/text.js';
import type { FoundList, FoundScalar, FoundStruct, FoundType } from './found-types.js';
import { newMediaFindings } from './media.js';
import { parseMetadata, valueAt } from './metadata-json.js';

const LISTS = ['List', 'LargeList', 'Sequence'];
/** A number of classes with no names is believed up to this. */
const MAX_UNNAMED_CLASSES = 2 ** 20;

export function huggingFaceFeaturesIn(metadata: ReadonlyMap<string, string> | undefined): unknown {
  return valueAt(parseMetadata(metadata?.get('huggingface')), 'info', 'features');
}

/** Adds to the types. A feature that does not fit its column is left over from another table, and is passed over. */
export function applyHuggingFaceFeature(found: FoundType, json: unknown): void {
  // Older versions write a list as an array of one feature.
  if (Array.isArray(json)) return applyList(found, json[0]);
  if (!isPlainObject(json)) return;
  if (typeof json._type !== 'string') {
    if (found.kind === 'struct') applyFields(found, json, applyHuggingFaceFeature);
    return;
  }
  const { id: _id, ...feature } = json as HuggingFaceFeature;
  const { _type: type } = feature;
  if (type === 'Value') {
    if (found.kind === 'scalar' && isStoredAsPlain(String(feature.dtype), found)) found.huggingFace = feature;
  } else if (LISTS.includes(type)) applyList(found, feature.feature);
  else if (/^Array\dD$/.test(type)) applyArrayShape(found, feature);
  else if (type === 'ClassLabel') applyClassNames(found, feature);
  else if (type === 'Image' || type === 'Audio') {
    if (found.kind !== 'struct' || !holdsFiles(found)) return;
    found.media = newMediaFindings(type === 'Image' ? 'image' : 'audio');
    found.huggingFace = feature;
  } else if (found.kind === 'struct' || (type === 'Json' && (found as FoundScalar).dtype === 'text'))
    found.huggingFace = feature;
}

/** `Array2D` and the like are stored as lists of any length. Returns whether the column is as deep as the shape. */
export function applyArrayShape(found: FoundType, { _type, shape }: HuggingFaceFeature): boolean {
  const lists: FoundList[] = [];
  for (let inner = found; inner.kind === 'list'; inner = inner.item) lists.push(inner);
  if (!Array.isArray(shape) || shape.length !== lists.length || lists.at(-1)?.item.kind !== 'scalar') return false;
  if (!shape.every((length, axis) => isCount(length) || (axis === 0 && length === null))) return false;
  lists.forEach((list, axis) => (list.size = (shape[axis] as number | null) ?? undefined));
  found.huggingFace = { _type, shape };
  return true;
}

/** Whether it is one of the kinds of text and bytes that no logical type of ours stands for. */
function isStoredAsPlain(valueType: string, { dtype }: FoundScalar): boolean {
  if (dtype === 'text') return valueType === 'string_view';
  return dtype === 'bytes' && /^(binary_view|fixed_size_binary\[\d+\])$/.test(valueType);
}

function applyList(found: FoundType, item: unknown): void {
  if (found.kind === 'list') applyHuggingFaceFeature(found.item, item);
  // An older version's `Sequence` of a dict is stored as a struct of lists.
  else if (found.kind === 'struct' && isPlainObject(item)) applyFields(found, item, applyList);
}

function applyFields({ fields }: FoundStruct, json: Row, apply: (found: FoundType, json: unknown) => void): void {
  const [names, features] = [featureNames(Object.keys(json)), Object.values(json)];
  const byName = new Map(names.map((name, index) => [name, features[index]]));
  for (const [name, field] of fields) apply(field, byName.get(name));
}

function applyClassNames(found: FoundType, { names, num_classes: count }: HuggingFaceFeature): void {
  if (found.kind !== 'scalar' || !found.dtype || !isInteger(found.dtype)) return;
  if (Array.isArray(names) && names.length > 0) found.classNames = names.map(String);
  else if (isCount(count) && (count as number) <= MAX_UNNAMED_CLASSES)
    found.classNames = Array.from({ length: count as number }, (_, index) => String(index));
}

/** A field that is always null may have the null type. */
function holdsFiles({ fields }: FoundStruct): boolean {
  const types = new Map(fields);
  const has = (name: string, dtype: string): boolean => {
    const type = types.get(name);
    return type?.kind === 'scalar' && (type.dtype ?? dtype) === dtype;
  };
  return types.size === 2 && has('bytes', 'bytes') && has('path', 'text');
}
