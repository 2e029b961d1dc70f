import { formatShape } from '../../columns/dtypes.js';
import type { BasicSchema, Schema } from '../schema.js';
import { audio } from './audio.js';
import { bbox } from './bbox.js';
import { classLabel, type ClassLabelSchema } from './class-label.js';
import { dataset } from './dataset.js';
import { gif } from './gif.js';
import { image, type ImageSchema } from './image.js';
import type { Kind } from './kind.js';
import { labeledImage } from './labeled-image.js';
import { lazyAudio } from './lazy-audio.js';
import { sparse } from './sparse.js';
import { translationVariableLanguages } from './translation-variable-languages.js';
import { translation } from './translation.js';
import { video } from './video.js';

/** Each is listed under the `kind` of its schema. */
const KINDS = {
  classLabel,
  image,
  labeledImage,
  gif,
  video,
  audio,
  lazyAudio,
  bbox,
  translation,
  translationVariableLanguages,
  sparse,
  dataset,
};

type Kinds = typeof KINDS;

export type KindSchema = Parameters<Kinds[keyof Kinds]['storedAs']>[0];

export const ALL_KINDS: readonly Kind<KindSchema>[] = Object.values(KINDS);

export function kindMakers(): { [Name in keyof Kinds]: Kinds[Name]['make'] } {
  return Object.fromEntries(Object.entries(KINDS).map(([name, { make }]) => [name, make])) as never;
}

function isBasic(schema: Schema): schema is BasicSchema {
  return !Object.hasOwn(KINDS, schema.kind);
}

/** Undefined for a tensor, a dict, a sequence or an optional feature. */
export function kindOf(schema: Schema): Kind<Schema> | undefined {
  return isBasic(schema) ? undefined : KINDS[schema.kind];
}

export function storedSchema(schema: Schema): BasicSchema {
  return isBasic(schema) ? schema : kindOf(schema)!.storedAs(schema);
}

/** A feature as statistics and models see it: labels and images keep their meaning, and other kinds lose it. */
export function plainSchema(schema: Schema): BasicSchema | ClassLabelSchema | ImageSchema {
  if (schema.kind === 'classLabel' || schema.kind === 'image') return schema;
  const simpler = kindOf(schema)?.seenAs?.(schema);
  return simpler ? plainSchema(simpler) : storedSchema(schema);
}

/** Set for every kind whose value is one image file. */
export function imageOf(schema: Schema | undefined): ImageSchema | undefined {
  const plain = schema && plainSchema(schema);
  return plain?.kind === 'image' ? plain : undefined;
}

export function describeSchema(schema: Schema): string {
  if (!isBasic(schema)) return kindOf(schema)!.describe(schema, describeSchema);
  if (schema.kind === 'tensor')
    return (schema.precision ?? schema.dtype) + (schema.shape.length === 0 ? '' : formatShape(schema.shape));
  if (schema.kind !== 'dict') return `${schema.kind}(${describeSchema(schema.inner)})`;
  return `{${schema.fields.map(([name, field]) => `${name}: ${describeSchema(field)}`).join(', ')}}`;
}
