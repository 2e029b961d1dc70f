// The columns of the `hub` layout. Every level may be null, or Hugging Face would not match its features to them.

import type { Dtype } from '../../columns/dtypes.js';
import type { ClassLabelSchema } from '../../features/kinds/class-label.js';
import { imageOf, storedSchema } from '../../features/kinds/registry.js';
import {
  type DictSchema,
  type Field,
  type HuggingFaceFeature,
  isScalar,
  leavesOf,
  type Schema,
  withoutOptional,
} from '../../features/schema.js';
import type { AnnotatedStruct, AnnotatedType } from '../../formats/logical/annotated.js';
import type { LogicalType } from '../../formats/logical/types.js';
import { show } from '../../support/text.js';

interface Meaning {
  /** Set where Hugging Face sees more than the type. */
  feature?: HuggingFaceFeature;
  /** The size of lists that may be missing. pyarrow cannot read such lists from Parquet, so only the card states it. */
  cardSize?: number;
}

export type HubType = AnnotatedType<Meaning>;
export type HubStruct = AnnotatedStruct<Meaning>;

/** A column, with the feature beside it whose values go into it as its files' paths. */
export interface HubField {
  name: string;
  schema: Schema;
  pathsName?: string;
}

/** Hugging Face needs a name for each class, so more numbered ones than this are plain integers. */
const MAX_UNNAMED_CLASSES = 2 ** 16;

export const FILE_FIELDS = ['bytes', 'path'];

export function hubStructOf({ fields }: DictSchema, mayBeMissing = false): HubStruct {
  return {
    kind: 'struct',
    fields: hubFieldsOf(fields).map(({ name, schema }) => [name, hubTypeOf(schema, mayBeMissing)]),
  };
}

export function hubFieldsOf(fields: readonly Field[]): HubField[] {
  const schemas = new Map(fields);
  const pathsNames = new Map<string, string>();
  for (const [name, schema] of fields) {
    const files = schema.pathsOf === undefined ? undefined : schemas.get(schema.pathsOf);
    if (files && arePathsOf(schema, files)) pathsNames.set(schema.pathsOf!, name);
  }
  const folded = new Set(pathsNames.values());
  return fields
    .filter(([name]) => !folded.has(name))
    .map(([name, schema]) => ({ name, schema, pathsName: pathsNames.get(name) }));
}

/** Set where the values are stored as files, each a struct of `FILE_FIELDS`. */
export function fileFeatureOf(schema: Schema): HuggingFaceFeature | undefined {
  const [{ huggingFace }, image] = [schema, imageOf(schema)];
  // Other programs would take the PNG that holds an image of floats for colours.
  if (image) return image.dtype === 'float32' ? undefined : (huggingFace ?? { _type: 'Image' });
  if (schema.kind === 'audio')
    return schema.sampleRate ? (huggingFace ?? { _type: 'Audio', sampling_rate: schema.sampleRate }) : undefined;
  if (schema.kind === 'lazyAudio') return { _type: 'Audio', sampling_rate: schema.sampleRate };
  const isFile = isScalar(schema) && schema.dtype === 'bytes' && ['Image', 'Audio'].includes(huggingFace?._type ?? '');
  return isFile ? huggingFace : undefined;
}

export function warnOfPlainMedia(features: Schema, warn: (message: string) => void): void {
  for (const [path, leaf] of leavesOf(features)) {
    if (fileFeatureOf(leaf)) continue;
    if (leaf.kind === 'audio')
      warn(`feature ${show(path)} has no sample rate, so Hugging Face gets lists of its samples`);
    if (leaf.kind === 'image')
      warn(`feature ${show(path)} is an image of floats, so Hugging Face gets its files as bytes`);
  }
}

function arePathsOf(...pair: [paths: Schema, files: Schema]): boolean {
  const [paths, files] = pair.map(withoutOptional);
  if (paths.kind === 'sequence' && files.kind === 'sequence') return arePathsOf(paths.inner, files.inner);
  return isScalar(paths) && paths.dtype === 'text' && files.huggingFace !== undefined && !!fileFeatureOf(files);
}

function hubTypeOf(given: Schema, isInOptional = false): HubType {
  const [schema, mayBeMissing] = [withoutOptional(given), isInOptional || given.kind === 'optional'];
  const [file, stored, { logical, huggingFace }] = [fileFeatureOf(schema), storedSchema(schema), schema];
  if (file) {
    const fields = FILE_FIELDS.map((name): [string, HubType] => [name, scalarOf(name === 'path' ? 'text' : 'bytes')]);
    return { kind: 'struct', isOptional: true, fields, feature: file };
  }
  if (schema.kind === 'classLabel') return { ...scalarOf('int64'), feature: labelFeatureOf(schema) };
  if (stored.kind === 'dict') {
    return {
      ...hubStructOf(stored, mayBeMissing),
      isOptional: true,
      feature: translationFeatureOf(schema) ?? huggingFace,
    };
  }
  let type: HubType =
    stored.kind === 'tensor'
      ? stored.shape.reduceRight(listOf, {
          ...scalarOf(stored.dtype, logical),
          ...(stored.anyBytes && { anyBytes: true }),
        })
      : { ...listOf(hubTypeOf(stored.inner), 'length' in stored ? stored.length : undefined), logical };
  if (mayBeMissing && type.kind === 'list') type = { ...type, size: undefined, cardSize: type.size };
  if (!huggingFace || schema.kind !== stored.kind) return type;
  return { ...(huggingFace._type.startsWith('Array') ? withoutSizes(type) : type), feature: huggingFace };
}

function translationFeatureOf(schema: Schema): HuggingFaceFeature | undefined {
  if (schema.kind === 'translation') return { _type: 'Translation', languages: schema.languages };
  if (schema.kind !== 'translationVariableLanguages') return undefined;
  return {
    _type: 'TranslationVariableLanguages',
    languages: schema.languages,
    num_languages: schema.languages?.length,
  };
}

function scalarOf(dtype: Dtype, logical?: LogicalType): HubType {
  return { kind: 'scalar', isOptional: true, dtype, logical };
}

function listOf(item: HubType, size: number | null | undefined): HubType {
  return { kind: 'list', isOptional: true, item, size: size || undefined };
}

/** `Array2D` and the like are stored as lists of any length. */
function withoutSizes(type: HubType): HubType {
  return type.kind === 'list' ? listOf(withoutSizes(type.item), undefined) : type;
}

function labelFeatureOf({ names, numClasses, huggingFace }: ClassLabelSchema & Schema): HuggingFaceFeature | undefined {
  if (names) return { _type: 'ClassLabel', names };
  if (huggingFace || numClasses > MAX_UNNAMED_CLASSES) return huggingFace;
  return { _type: 'ClassLabel', names: Array.from({ length: numClasses }, (_, index) => String(index)) };
}
