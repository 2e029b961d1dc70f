// Turns what the surveys found into features, and into the conversions that bring each file's columns to them.

import { childPath } from '../../columns/column-names.js';
import { namedLabel } from '../../features/kinds/class-label.js';
import { dictOf, type Field, optionalOf, type Provenance, type Schema, tensorOf } from '../../features/schema.js';
import { messageOf } from '../../support/errors.js';
import { ownField, withoutUndefined } from '../../support/objects.js';
import { show } from '../../support/text.js';
import { folderValuesOf } from '../files/folder-columns.js';
import type { PlanContext, Settlement } from '../origin.js';
import { checkChosen, chosenOf, keptFilter, PATH_SUFFIX } from './choosing.js';
import { needsConversion, pathNameOf } from './converting.js';
import {
  type FoundField,
  type FoundList,
  type FoundScalar,
  type FoundStruct,
  type FoundType,
  innermostOf,
} from './found-types.js';
import { obstacleOf, schemaOfMedia } from './media.js';
import { mergeTypes } from './merging.js';
import { vectorSchema } from './spark-vectors.js';
import type { TableSurvey } from './survey.js';
import type { TableOptions } from './table-format.js';

export interface TablePlan {
  options: TableOptions;
  usesMetadata: boolean;
  /** The columns that are not passed on as they are read, with their types over all files. */
  converted: FoundField[];
}

type Warn = (message: string) => void;

const UNIT_NAMES = { s: 'seconds', ms: 'milliseconds', us: 'microseconds', ns: 'nanoseconds' };

/** Each split is settled in its turn, with the same findings. */
const warned = new WeakMap<PlanContext, Set<string>>();

export function settleTables(
  surveys: readonly TableSurvey[],
  options: TableOptions,
  context: PlanContext,
): Settlement<TablePlan> {
  const said = warned.get(context) ?? new Set();
  warned.set(context, said);
  const warn: Warn = (message) => void (said.has(message) || (said.add(message), context.warn(message)));
  for (const { warnings } of surveys) warnings.forEach(warn);

  let merged: FoundType = surveys[0]?.columns ?? { kind: 'struct', fields: [] };
  for (const { columns, label } of surveys) merged = mergeTypes(merged, columns, '', label);
  const root = structuredClone(merged) as FoundStruct;
  const isChosen = keptFilter(options);
  for (const [name, type] of root.fields) applyGivenType(innermostOf(type), ownField(options.types ?? {}, name));
  decide(root, '', { warn, keepsPaths: context.needsFeatures, isChosen });

  const fields = fieldsOf(root, { options, warn }, '');
  const others = surveys.flatMap(({ unread, label }) => [
    ...unread,
    ...folderValuesOf(label.replaceAll('\\', '/')).map(([name]) => name),
  ]);
  checkChosen(options, new Set([...fields.map(([name]) => name), ...others]));
  const converted = root.fields.filter(([, type]) => needsConversion(type));
  return {
    shared: { options, usesMetadata: surveys[0]?.usesMetadata ?? true, converted },
    features: dictOf([...chosenOf(fields, options), ...standInsFor(surveys, options)]),
  };
}

/** The later step must find each name that it was given among the features. */
function standInsFor(surveys: readonly TableSurvey[], { laterChoice }: TableOptions): Field[] {
  const unread = new Set(surveys.flatMap((survey) => survey.unread));
  const dropped = new Set(laterChoice?.drop?.filter((name) => unread.has(name)));
  return Array.from(dropped, (name) => [name, optionalOf(tensorOf('bytes'))]);
}

/** With `--types`, a label stays a number, and files stay bytes. */
function applyGivenType(type: FoundScalar | FoundStruct, given: unknown): void {
  if (type.kind === 'struct' && type.media && given === 'bytes') type.media.isRaw = true;
  if (type.kind === 'scalar' && type.classNames && given !== undefined) type.isPlain = true;
}

/** Settles which files become images or sounds, and the names under which their paths are kept, and says so. */
function decide(
  type: FoundType,
  path: string,
  settings: { warn: Warn; keepsPaths: boolean; isChosen: (name: string) => boolean },
): void {
  if (type.kind === 'list') return decide(type.item, path, settings);
  const warn: Warn = (message) => void (settings.isChosen(path.split('/')[0]) && settings.warn(message));
  if (type.kind === 'scalar') {
    if (type.logical?.type === 'duration')
      warn(`column ${show(path)} holds durations, which are read as whole ${UNIT_NAMES[type.logical.unit]}`);
    return;
  }
  const { media } = type;
  const obstacle = media && !media.isRaw && obstacleOf(media);
  if (obstacle) {
    warn(`column ${show(path)} keeps its files as bytes and a path, since ${obstacle}`);
    type.media = undefined;
  } else if (media?.hasFloats && !media.isRaw) {
    warn(
      `column ${show(path)} holds WAV files of floats, whose samples are rounded to 32-bit integers, as in TFDS; --types ${path.split('/')[0]}=bytes keeps the files`,
    );
  }
  const taken = new Set(type.fields.map(([name]) => name));
  for (const [name, field] of type.fields) {
    decide(field, childPath(path, name), settings);
    const inner = innermostOf(field);
    if (!settings.keepsPaths || inner.kind !== 'struct' || !inner.media?.hasPaths) continue;
    let pathName = name + PATH_SUFFIX;
    for (let count = 2; taken.has(pathName); count++) pathName = `${name}${PATH_SUFFIX}_${count}`;
    taken.add((inner.media.pathName = pathName));
  }
}

interface Describing {
  options: TableOptions;
  warn: Warn;
}

function fieldsOf({ fields }: FoundStruct, describing: Describing, path: string): Field[] {
  return fields.flatMap(([name, type]): Field[] => {
    const [own, pathName] = [[name, schemaOf(type, describing, childPath(path, name))] as const, pathNameOf(type)];
    return pathName === undefined ? [own] : [own, [pathName, { ...pathSchemaOf(type), pathsOf: name }]];
  });
}

function schemaOf(type: FoundType, describing: Describing, path: string): Schema {
  const { logical, huggingFace } = type;
  const provenance: Provenance = withoutUndefined({ logical, huggingFace });
  const unit = logical?.type === 'duration' && { doc: `A duration, in ${UNIT_NAMES[logical.unit]}.` };
  const schema = { ...bareSchemaOf(type, describing, path), ...provenance, ...unit };
  return type.hasNulls ? optionalOf(schema) : schema;
}

function bareSchemaOf(type: FoundType, describing: Describing, path: string): Schema {
  if (type.kind === 'list') return listSchemaOf(type, schemaOf(type.item, describing, path));
  if (type.kind === 'scalar') {
    if (type.classNames && !type.isPlain) return labelSchemaOf(type.classNames, path, describing.warn);
    return type.dtype ? tensorOf(type.dtype) : { ...tensorOf('text'), logical: { type: 'null' } };
  }
  if (type.vectors) return vectorSchema(type.vectors);
  if (type.media) return schemaOfMedia(type.media, describing.options) ?? tensorOf('bytes');
  return dictOf(fieldsOf(type, describing, path));
}

/** Lists of one size are an axis of a tensor, unless something is missing in them or they hold more than plain values. */
function listSchemaOf({ size, huggingFace }: FoundList, inner: Schema): Schema {
  const isAxis = size !== undefined || huggingFace !== undefined;
  if (!isAxis || inner.kind !== 'tensor' || inner.huggingFace)
    return { kind: 'sequence', inner, ...(size && { length: size }) };
  return { ...tensorOf(inner.dtype, [size ?? null, ...inner.shape]), ...(inner.logical && { logical: inner.logical }) };
}

function labelSchemaOf(names: string[], path: string, warn: Warn): Schema {
  try {
    return namedLabel(names);
  } catch (error) {
    warn(
      `column ${show(path)} has class names that TFDS cannot store, so only the hub layout keeps them: ${messageOf(error)}`,
    );
    return { kind: 'classLabel', numClasses: names.length, huggingFace: { _type: 'ClassLabel', names } };
  }
}

function pathSchemaOf(type: FoundType): Schema {
  if (type.kind === 'list') {
    const list: Schema = { kind: 'sequence', inner: pathSchemaOf(type.item) };
    return type.hasNulls ? optionalOf(list) : list;
  }
  const [, paths] = (type as FoundStruct).fields.find(([name]) => name === 'path')!;
  return type.hasNulls || paths.hasNulls ? optionalOf(tensorOf('text')) : tensorOf('text');
}
