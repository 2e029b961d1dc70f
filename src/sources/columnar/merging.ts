// The type that holds a column's values from all files.

import { childPath } from '../../columns/column-names.js';
import { type Dtype, DTYPES, type IntegerDtype, integerRange, isFloat, isInteger } from '../../columns/dtypes.js';
import { widerLogicalType } from '../../formats/logical/types.js';
import { TfshardError } from '../../support/errors.js';
import { show } from '../../support/text.js';
import type { FoundScalar, FoundStruct, FoundType } from './found-types.js';
import { mergeMedia } from './media.js';

const ABSENT: FoundType = { kind: 'scalar', hasNulls: true };

/** `label` names the file that `b` was found in. */
export function mergeTypes(a: FoundType, b: FoundType, path: string, label: string): FoundType {
  const hasNulls = a.hasNulls || b.hasNulls;
  if (a.kind === 'scalar' && a.dtype === undefined) return { ...b, hasNulls };
  if (b.kind === 'scalar' && b.dtype === undefined) return { ...a, hasNulls };
  const common = {
    hasNulls,
    logical: widerLogicalType(a.logical, b.logical),
    huggingFace: a.huggingFace ?? b.huggingFace,
  };
  if (a.kind === 'list' && b.kind === 'list') {
    const item = mergeTypes(a.item, b.item, path, label);
    if (a.size === b.size) return { ...common, kind: 'list', item, size: a.size };
    return { ...common, kind: 'list', item, huggingFace: undefined };
  }
  if (a.kind === 'struct' && b.kind === 'struct') return { ...common, ...mergeStructs(a, b, path, label) };
  const dtype = a.kind === 'scalar' && b.kind === 'scalar' ? widerDtype(a.dtype!, b.dtype!) : undefined;
  if (dtype && isDuration(a) === isDuration(b))
    return { ...common, kind: 'scalar', dtype, classNames: mergeNames(a as FoundScalar, b as FoundScalar) };
  const [before, here] = [a, b].map((type) =>
    isDuration(type) ? 'a duration' : type.kind === 'scalar' ? type.dtype : `a ${type.kind}`,
  );
  throw new TfshardError(`column ${show(path)} is ${here} in ${label}, but ${before} in an earlier file`, {
    hint: 'Write the files with one schema.',
  });
}

function mergeStructs(a: FoundStruct, b: FoundStruct, path: string, label: string): FoundStruct {
  const [left, right] = [new Map(a.fields), new Map(b.fields)];
  const names = [...new Set([...left.keys(), ...right.keys()])];
  const vectors = a.vectors &&
    b.vectors && {
      isSparse: a.vectors.isSparse || b.vectors.isSparse,
      sizes: [...new Set([...a.vectors.sizes, ...b.vectors.sizes])].slice(0, 2),
    };
  return {
    kind: 'struct',
    vectors,
    media: mergeMedia(a.media, b.media),
    fields: names.map((name) => [
      name,
      mergeTypes(left.get(name) ?? ABSENT, right.get(name) ?? ABSENT, childPath(path, name), label),
    ]),
  };
}

function isDuration({ logical }: FoundType): boolean {
  return logical?.type === 'duration';
}

/** Classes are matched by name, and those that only a later file has come last. */
function mergeNames({ classNames: a }: FoundScalar, { classNames: b }: FoundScalar): string[] | undefined {
  if (!a || !b) return a ?? b;
  const known = new Set(a);
  return [...a, ...b.filter((name) => !known.has(name))];
}

/** The narrowest type that holds all values of both, or float64 for integers beside floats, which the build checks value by value. */
function widerDtype(a: Dtype, b: Dtype): Dtype | undefined {
  if (a === b) return a;
  if (![a, b].every((dtype) => isInteger(dtype) || isFloat(dtype))) return undefined;
  if (!isInteger(a) || !isInteger(b)) return 'float64';
  const holds = (wide: IntegerDtype, narrow: IntegerDtype): boolean =>
    integerRange(wide)[0] <= integerRange(narrow)[0] && integerRange(wide)[1] >= integerRange(narrow)[1];
  return (Object.keys(DTYPES) as Dtype[]).filter(isInteger).find((dtype) => holds(dtype, a) && holds(dtype, b));
}
