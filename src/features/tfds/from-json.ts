// TFDS's `features.json` as a schema, to be laid out in the `foreign` style.

import { isDeepStrictEqual } from 'node:util';
import { childPath } from '../../columns/column-names.js';
import { limit, limitError } from '../../support/limits.js';
import { show } from '../../support/text.js';
import { layoutAt, layoutLeaves } from '../example/layout.js';
import { ALL_KINDS, storedSchema } from '../kinds/registry.js';
import { dictOf, type Field, optionalOf, type Schema, type SequenceSchema, tensorOf } from '../schema.js';
import { type ArrayJson, type FeatureJson, isTfdsClass, tensorFromJson, unreadableFeature } from './feature-json.js';
import type { StoredLists } from './stored-lists.js';
import { toTfdsJson } from './to-json.js';

export interface JsonReading {
  /** Called only for a feature that the JSON leaves in doubt. */
  storedLists: () => Promise<StoredLists>;
  warn: (message: string) => void;
}

interface Place {
  path: string;
  /** How many lists the feature lies in, and how many features of any kind. */
  depth: number;
  nesting: number;
  /** The paths of features that lie outside this one, but whose names spell a path below it. */
  lookalikes: readonly string[];
}

/** The JSON does not say how the feature is stored. In a list, that leaves the whole list in doubt. */
class Undescribed extends Error {
  constructor(
    readonly path: string,
    readonly reason: string,
  ) {
    super(reason);
  }
}

export async function fromTfdsJson(json: FeatureJson, reading: JsonReading): Promise<Schema> {
  const schema = await readFeature(json, { path: '', depth: 0, nesting: 0, lookalikes: [] }, reading);
  // Rows are copied as plain dicts, which would forget that they were of a kind, such as a translation.
  return schema.kind !== 'dict' && storedSchema(schema).kind === 'dict'
    ? { ...schema, tfds: undocumented(json) }
    : schema;
}

async function readFeature(json: FeatureJson, place: Place, reading: JsonReading): Promise<Schema> {
  const { path, depth, nesting } = place;
  if (nesting > limit('NESTING')) throw limitError('NESTING', `the nesting of feature ${show(path)}`);
  const { description: doc, valueRange } = json;
  const documentation = { ...(doc && { doc }), ...(valueRange && { valueRange }) };
  try {
    const schema = await readContent(json, place, reading);
    if (!isTfdsClass(json)) {
      if (depth === 0 && !(await reading.storedLists()).fit(schema, path)) throw unknownClass(json, path);
      reading.warn(`feature ${show(path)} ${unknownClass(json, path).reason}; it is read as its stored tensors`);
    }
    return withOriginal({ ...schema, ...documentation }, json, place);
  } catch (error) {
    if (!(error instanceof Undescribed) || depth > 0) throw error;
    const stored = (await reading.storedLists()).asTensors(path, place.lookalikes);
    if (!stored) throw unreadableFeature(error.path, `${error.reason}, and is not in the first records`);
    const subject = error.path === path ? 'it' : show(path);
    reading.warn(`feature ${show(error.path)} ${error.reason}; ${subject} is read as its stored tensors, each flat`);
    return { ...stored, ...documentation, tfds: undocumented(json) };
  }
}

async function readContent(json: FeatureJson, place: Place, reading: JsonReading): Promise<Schema> {
  const { path, depth } = place;
  const { featuresDict, tensor, text } = json;
  if (featuresDict) return readDict(featuresDict.features ?? {}, place, reading);
  // An item of a list cannot be absent, whatever its feature says.
  const isOptional = depth === 0 && (tensor ?? text)?.optional;
  if (tensor ?? text) {
    const schema: Schema = tensor ? await readTensor(tensor, path, reading) : { ...tensorOf('text'), anyBytes: true };
    return isOptional ? optionalOf(schema) : schema;
  }
  const sequence = json.sequence && (await readSequence(json.sequence, place, reading));
  for (const kind of ALL_KINDS) {
    const schema = kind.fromTfds?.(json, path, sequence);
    if (schema) return schema;
  }
  if (sequence) return sequence;
  throw unknownClass(json, path);
}

async function readDict(features: Record<string, FeatureJson>, place: Place, reading: JsonReading): Promise<Schema> {
  const slashed = Object.keys(features).filter((name) => name.includes('/'));
  const others = [...place.lookalikes, ...slashed.map((name) => childPath(place.path, name))];
  const fields: Field[] = [];
  for (const [name, field] of Object.entries(features)) {
    const path = childPath(place.path, name);
    const lookalikes = others.filter((other) => other.startsWith(`${path}/`));
    fields.push([name, await readFeature(field, { ...place, path, lookalikes, nesting: place.nesting + 1 }, reading)]);
  }
  return dictOf(fields);
}

/** The JSON has one dtype for Python's text and its bytes. */
async function readTensor(json: ArrayJson, path: string, reading: JsonReading): Promise<Schema> {
  const tensor = tensorFromJson(json, path);
  const isText = tensor.dtype === 'bytes' && (await reading.storedLists()).holdsText(path);
  return isText ? { ...tensor, dtype: 'text', anyBytes: true } : tensor;
}

async function readSequence(
  json: NonNullable<FeatureJson['sequence']>,
  place: Place,
  reading: JsonReading,
): Promise<SequenceSchema> {
  const [depth, length] = [place.depth + 1, Number(json.length)];
  const inner = await readFeature(json.feature, { ...place, depth, nesting: place.nesting + 1 }, reading);
  const isFixed = Number.isSafeInteger(length) && length > 0;
  const unsized = layoutLeaves(layoutAt(inner, 'foreign', place.path, depth)).find(
    ({ stored }) => stored.encoding === 'none' && stored.shape.includes(null),
  );
  if (unsized && !(isFixed && depth === 1))
    throw new Undescribed(unsized.path, 'is a list of tensors whose lengths TFDS does not record');
  return { kind: 'sequence', inner, ...(isFixed && { length }) };
}

/** Keeps what a copy needs in order to say the same of the feature. */
function withOriginal(schema: Schema, json: FeatureJson, { path, depth }: Place): Schema {
  const { pythonClassName } = json;
  const own = JSON.parse(JSON.stringify(toTfdsJson(layoutAt(schema, 'tfds', path, depth)))) as FeatureJson;
  if (isDeepStrictEqual(own, json)) return schema;
  const differsInClass = isDeepStrictEqual({ ...own, pythonClassName }, json);
  return { ...schema, tfds: differsInClass ? { pythonClassName } : undocumented(json) };
}

function undocumented(json: FeatureJson): FeatureJson {
  return Object.fromEntries(Object.entries(json).filter(([key]) => key !== 'description' && key !== 'valueRange'));
}

function unknownClass({ pythonClassName, jsonFeature }: FeatureJson, path: string): Undescribed {
  const hasEncoder = jsonFeature?.json?.includes('"use_encoder"');
  return new Undescribed(
    path,
    hasEncoder
      ? 'is text that an encoder made into numbers'
      : `has the unknown class ${JSON.stringify(pythonClassName)}`,
  );
}
