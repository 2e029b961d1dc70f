// Brings a file's columns to the types that were settled for all files.

import { childPath } from '../../columns/column-names.js';
import {
  type Column,
  type ListColumn,
  listColumn,
  type NumberColumn,
  numberColumn,
  type StructColumn,
  structColumn,
} from '../../columns/column.js';
import { itemsOf, offsetsFromZero } from '../../columns/slices.js';
import { valueError } from '../../features/values/scalars.js';
import { ticksIn, type TimeUnit } from '../../formats/logical/types.js';
import { type FoundStruct, type FoundType, holdsAny, innermostOf } from './found-types.js';
import { contentsOf, pathsOf } from './media.js';
import { vectorColumn } from './spark-vectors.js';
import { shapeTensors } from './tensors.js';

/** Throws a `RowError` if any of the values is at fault. */
export type Convert<Kind extends Column = Column> = (column: Kind) => Column | Promise<Column>;

export interface ConversionPlace {
  /** Of the feature. */
  path: string;
  /** Where the table lies. */
  folder: string;
  usesMetadata: boolean;
}

export function needsConversion(settled: FoundType): boolean {
  return holdsAny(settled, (type) => {
    if (type.kind === 'struct') return type.media ?? type.vectors;
    return type.kind === 'scalar' && (type.classNames ?? type.logical?.type === 'duration');
  });
}

export function pathNameOf(settled: FoundType): string | undefined {
  const inner = innermostOf(settled);
  return inner.kind === 'struct' ? inner.media?.pathName : undefined;
}

/** `own` is the type in this file. Returns undefined where the column is right as it is. */
export function converterFor(
  own: FoundType,
  settled: FoundType | undefined,
  place: ConversionPlace,
): Convert | undefined {
  if (own.kind === 'struct')
    return structConverter(own, settled?.kind === 'struct' ? settled : undefined, place) as Convert | undefined;
  if (own.kind === 'list') {
    const tensor = place.usesMetadata ? own.tensor : undefined;
    let item = settled;
    for (let axes = tensor?.shape.length ?? 1; axes > 0; axes--) item = item?.kind === 'list' ? item.item : undefined;
    const convert = converterFor(own.item, item, place);
    if (!convert && !tensor) return undefined;
    return async (column) => {
      let list = column as ListColumn;
      if (convert) list = listColumn(offsetsFromZero(list), await convert(itemsOf(list)), list.valid);
      return tensor ? shapeTensors(list, tensor) : list;
    };
  }
  if (own.logical?.type === 'duration' && settled?.logical?.type === 'duration')
    return unitConverter(own.logical.unit, settled.logical.unit, place.path) as Convert | undefined;
  if (own.classNames && settled?.kind === 'scalar' && settled.classNames)
    return classConverter(own.classNames, settled.classNames, place.path) as Convert | undefined;
  return undefined;
}

function structConverter(
  own: FoundStruct,
  settled: FoundStruct | undefined,
  place: ConversionPlace,
): Convert<StructColumn> | undefined {
  const { vectors, media } = settled ?? {};
  if (vectors) return (column) => vectorColumn(column, vectors.isSparse);
  if (media) return (column) => contentsOf(column, media, place.folder, place.path);
  const types = new Map(settled?.fields);
  const steps = own.fields.map(([name, type]) => ({
    convert: converterFor(type, types.get(name), { ...place, path: childPath(place.path, name) }),
    pathName: types.has(name) ? pathNameOf(types.get(name)!) : undefined,
  }));
  if (steps.every(({ convert }) => !convert)) return undefined;
  return async (column) => {
    const [names, fields] = [[] as string[], [] as Column[]];
    for (const [index, { convert, pathName }] of steps.entries()) {
      const field = column.fields[index];
      names.push(column.names[index]);
      fields.push(convert ? await convert(field) : field);
      if (!convert || pathName === undefined) continue;
      names.push(pathName);
      fields.push(pathsIn(field));
    }
    return structColumn(names, fields, column.length, column.valid);
  };
}

function pathsIn(column: Column): Column {
  if (column.kind === 'list') return listColumn(column.offsets, pathsIn(column.items), column.valid);
  return pathsOf(column as StructColumn);
}

function unitConverter(from: TimeUnit, to: TimeUnit, path: string): Convert<NumberColumn> | undefined {
  if (from === to) return undefined;
  const factor = ticksIn(from, to);
  const scale = (ticks: bigint): bigint => {
    if (BigInt.asIntN(64, ticks * factor) === ticks * factor) return ticks * factor;
    throw valueError(
      path,
      `is ${ticks} ${from}, which int64 cannot hold in the ${to} of another file`,
      'Write the files with one unit.',
    );
  };
  return ({ values, valid }) => numberColumn('int64', (values as BigInt64Array).map(scale), valid);
}

function classConverter(own: string[], all: string[], path: string): Convert<NumberColumn> | undefined {
  if (own.length === all.length && own.every((name, index) => name === all[index])) return undefined;
  const places = new Map(all.map((name, index) => [name, BigInt(index)]));
  const renumber = (label: number | bigint): bigint => {
    const place = Number(label) === -1 ? -1n : places.get(own[Number(label)]);
    if (place === undefined) throw valueError(path, `has the label ${label}, for which its file has no name`);
    return place;
  };
  return ({ values, valid }) =>
    numberColumn(
      'int64',
      BigInt64Array.from(values as ArrayLike<number>, (label, index) => (valid?.[index] === 0 ? 0n : renumber(label))),
      valid,
    );
}
