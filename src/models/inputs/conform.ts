/** A model reads new data as it read its training data: with the same types, and with classes matched by name. */

import type { InputRules } from '../../blocks/input.js';
import { childPath } from '../../columns/column-names.js';
import { isFloat, isNumeric, type NumericDtype } from '../../columns/dtypes.js';
import { type ClassLabelSchema, labelCheck } from '../../features/kinds/class-label.js';
import { describeSchema, imageOf } from '../../features/kinds/registry.js';
import { type Field, isScalar, leavesOf, type Schema, tensorOf, type TensorSchema } from '../../features/schema.js';
import { numberCheck, valueError } from '../../features/values/scalars.js';
import { DEFAULT_MARKERS } from '../../sources/text/cell-types.js';
import { strictUtf8 } from '../../support/bytes.js';
import { TfshardError } from '../../support/errors.js';
import { withoutUndefined } from '../../support/objects.js';
import { listOf, show } from '../../support/text.js';
import { type Encoding, missingFeature, type ModelColumn } from './columns.js';
import { isMissing } from './values.js';

/** Turns a value of the new data into what the same thing would have been in training. */
export type Conform = (value: unknown) => unknown;

export interface Conformer {
  path: string;
  conform: Conform;
}

const MARKERS = new Set(['', ...DEFAULT_MARKERS]);

export function withoutLabels(encoding: Encoding): Encoding {
  const labels = encoding.columns.filter(({ isLabel }) => isLabel).map(({ path }) => path);
  const columns = encoding.columns.filter(({ isLabel }) => !isLabel);
  return { ...encoding, columns, unusedLabels: labels.filter((label) => !columns.some(({ path }) => path === label)) };
}

/** How to read data files so that nothing is lost which the model tells apart. */
export function expectedReading(encoding: Encoding, isPrepared: boolean): InputRules['expected'] {
  const used = new Map(usedLeaves(encoding, isPrepared));
  const isText = ([path, leaf]: Field): boolean =>
    leaf.kind === 'classLabel'
      ? leaf.names !== undefined && used.has(path) && !encoding.unusedLabels?.includes(path)
      : leaf.kind === 'tensor' && !isNumeric(leaf.dtype);
  const image = [...used.values()].map(imageOf).find(Boolean);
  return withoutUndefined({
    textColumns: trainedLeaves(encoding)
      .filter(isText)
      .map(([path]) => path),
    nullValues: encoding.nullValues,
    imageDtype: image?.dtype === 'uint16' ? image.dtype : undefined,
    imagePalette: image?.palette,
  });
}

/** Throws if the data lacks a feature that the model needs, or has one that cannot be read as it was in training. */
export function checkDataFits(encoding: Encoding<ModelColumn>, features: Schema, isPrepared: boolean): void {
  const paths = leavesOf(features).map(([path]) => path);
  const lacking = isPrepared ? undefined : encoding.columns.find(({ path }) => !paths.includes(path));
  if (lacking) throw missingFeature(lacking.path, features);
  conformersFor(encoding, features, isPrepared);
}

/** For validation data, whose unknown class would otherwise show only after an epoch. */
export function checkClassesAreKnown({ columns }: Encoding<ModelColumn>, features: Schema): void {
  const leaves = new Map(leavesOf(features));
  for (const { path, classes } of columns) {
    const leaf = leaves.get(path);
    const known = new Set(classes?.names);
    const unknown =
      classes?.names && leaf?.kind === 'classLabel' ? leaf.names?.find((name) => !known.has(name)) : undefined;
    if (unknown !== undefined) throw unknownClass(path, unknown, classes!.names!);
  }
}

/** One for each feature whose values differ in type or meaning from those in training. */
export function conformersFor(encoding: Encoding<ModelColumn>, features: Schema, isPrepared: boolean): Conformer[] {
  const given = new Map(leavesOf(features));
  const [wasOptional, isOptional] = [encoding.features ?? features, features].map(optionalPaths);
  return usedLeaves(encoding, isPrepared).flatMap(([path, trained]) => {
    if (!given.has(path)) return [];
    const isUnused = encoding.unusedLabels?.includes(path) === true;
    const conform = isUnused
      ? orNull(() => leafConformer(trained, given.get(path)!, path))
      : leafConformer(trained, given.get(path)!, path);
    // A file cannot say whether an empty cell is missing or is empty text. Training data with no missing value did.
    const fillsText = isScalar(trained) && trained.dtype === 'text' && isOptional.has(path) && !wasOptional.has(path);
    if (!conform && !fillsText) return [];
    const visit: Conform = (value) => {
      if (Array.isArray(value)) return value.map(visit);
      if (isMissing(value)) return fillsText ? '' : value;
      return conform ? conform(value) : value;
    };
    return [{ path, conform: visit }];
  });
}

/** A model from before features were recorded has only what its adapters noted. */
function trainedLeaves({ features, columns }: Encoding<ModelColumn>): Field[] {
  if (features) return leavesOf(features);
  return columns.flatMap(({ path, classes, storedAs }): Field[] => {
    if (classes) return [[path, { kind: 'classLabel', numClasses: classes.count, names: classes.names }]];
    return storedAs === undefined || storedAs === 'uint8' ? [] : [[path, tensorOf(storedAs)]];
  });
}

/** `prepare` may look at any feature. */
function usedLeaves(encoding: Encoding<ModelColumn>, isPrepared: boolean): Field[] {
  const paths = new Set(encoding.columns.map(({ path }) => path));
  return trainedLeaves(encoding).filter(([path]) => isPrepared || paths.has(path));
}

function leafConformer(trained: Schema, given: Schema, path: string): Conform | undefined {
  const refuse = (hint?: string): never => {
    throw new TfshardError(
      `${show(path)} is ${describeSchema(given)} here, but was ${describeSchema(trained)} in training`,
      { hint },
    );
  };
  if (trained.kind === 'classLabel')
    return given.kind === 'classLabel' || given.kind === 'tensor' ? labelConformer(trained, given, path) : refuse();
  const [trainedImage, givenImage] = [imageOf(trained), imageOf(given)];
  if (trainedImage && givenImage) {
    return trainedImage.dtype === givenImage.dtype && trainedImage.palette === givenImage.palette
      ? undefined
      : refuse('Build it with the same --image_dtype and --image_palette.');
  }
  if (
    trained.kind === 'audio' &&
    given.kind === 'audio' &&
    (trained.sampleRate ?? given.sampleRate) !== (given.sampleRate ?? trained.sampleRate)
  )
    refuse('Resample it.');
  if (trained.kind !== 'tensor') return undefined;
  if (given.kind === 'classLabel')
    return trained.dtype === 'text' && given.names ? (index) => given.names![index as number] ?? null : undefined;
  if (given.kind !== 'tensor' || given.dtype === trained.dtype) return undefined;
  if (isNumeric(trained.dtype)) return numberConformer(trained.dtype, path);
  if (isFloat(given.dtype) || given.dtype === 'bool')
    refuse(`How its values were spelt is lost. Build it with --types ${path}=text.`);
  if (trained.dtype === 'bytes') return (value) => Buffer.from(String(value));
  return (value) => (Buffer.isBuffer(value) ? (strictUtf8(value) ?? refuse()) : String(value));
}

function numberConformer(dtype: NumericDtype, path: string): Conform {
  const check = numberCheck(dtype, path);
  return (value) => {
    if (typeof value === 'string' ? MARKERS.has(value.trim()) : Number.isNaN(value) && !isFloat(dtype)) return null;
    try {
      const number = check(typeof value === 'boolean' ? Number(value) : value);
      return dtype === 'bool' ? number === 1 : number;
    } catch {
      throw valueError(
        path,
        `is ${show(value)}, but was ${dtype} in training`,
        'Mend the value, or name it in --null_values.',
      );
    }
  };
}

function labelConformer(
  trained: ClassLabelSchema,
  given: ClassLabelSchema | TensorSchema,
  path: string,
): Conform | undefined {
  const { names } = trained;
  const check = labelCheck(trained, path);
  const byName: Conform = (value) => {
    try {
      return check(String(value));
    } catch {
      throw names
        ? unknownClass(path, String(value), names)
        : valueError(path, `is ${show(value)}, but the model's classes run from 0 to ${trained.numClasses - 1}`);
    }
  };
  if (given.kind === 'tensor') return byName;
  if (!names || !given.names) return given.numClasses > trained.numClasses ? check : undefined;
  if (given.names.every((name, index) => name === names[index])) return undefined;
  const indexes = new Map(names.map((name, index) => [name, index]));
  return (value) => {
    const name = given.names![value as number];
    if (name !== undefined && !indexes.has(name)) throw unknownClass(path, name, names);
    return indexes.get(name) ?? -1;
  };
}

/** A label that is not needed is no reason to refuse a row. */
function orNull(make: () => Conform | undefined): Conform | undefined {
  const attempt = <Result>(work: () => Result): Result | null => {
    try {
      return work();
    } catch {
      return null;
    }
  };
  const conform = attempt(make);
  return conform === undefined ? undefined : (value) => attempt(() => conform?.(value) ?? null);
}

function optionalPaths(features: Schema): Set<string> {
  const visit = (schema: Schema, path: string): string[] => {
    if (schema.kind === 'dict') return schema.fields.flatMap(([name, field]) => visit(field, childPath(path, name)));
    return schema.kind === 'optional' ? leavesOf(schema, path).map(([leaf]) => leaf) : [];
  };
  return new Set(visit(features, ''));
}

function unknownClass(path: string, name: string, known: readonly string[]): TfshardError {
  return valueError(
    path,
    `has the class ${show(name)}, which the model was not trained on`,
    `Its classes are ${listOf(known)}.`,
  );
}
