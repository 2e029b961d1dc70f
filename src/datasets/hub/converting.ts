// A dataset's columns as those of the `hub` layout, and back. They differ only in how they hold images and sounds.

import { childPath } from '../../columns/column-names.js';
import {
  type BytesColumn,
  bytesColumn,
  type Column,
  fieldOf,
  type ListColumn,
  listColumn,
  type StructColumn,
  structColumn,
} from '../../columns/column.js';
import { dropNulls, spreadOver } from '../../columns/nulls.js';
import { itemsOf, offsetsFromZero } from '../../columns/slices.js';
import { type DictSchema, leavesOf, type Schema, withoutOptional } from '../../features/schema.js';
import { asBuffer } from '../../support/bytes.js';
import { TfshardError } from '../../support/errors.js';
import { show } from '../../support/text.js';
import { filesToSounds, soundsToFiles } from './sounds.js';
import { FILE_FIELDS, fileFeatureOf, hubFieldsOf } from './types.js';

export function holdsFiles(schema: Schema): boolean {
  return leavesOf(schema).some(([, leaf]) => fileFeatureOf(leaf));
}

export function structToHub({ fields }: DictSchema, struct: StructColumn, path = ''): StructColumn {
  const [own, columns] = [hubFieldsOf(fields), columnsByName(struct)];
  return structColumn(
    own.map(({ name }) => name),
    own.map(({ name, schema, pathsName }) =>
      toHub(schema, columns.get(name)!, columns.get(pathsName!), childPath(path, name)),
    ),
    struct.length,
    struct.valid,
  );
}

/** Gives the features of these names, for which the struct needs only the columns that hold them. */
export function structFromHub(
  { fields }: DictSchema,
  struct: StructColumn,
  names = fields.map(([name]) => name),
): StructColumn {
  const [stored, wanted, columns] = [columnsByName(struct), new Set(names), new Map<string, Column>()];
  for (const { name, schema, pathsName } of hubFieldsOf(fields)) {
    if (wanted.has(name)) columns.set(name, fromHub(schema, stored.get(name)!));
    if (pathsName !== undefined && wanted.has(pathsName)) columns.set(pathsName, pathsIn(stored.get(name)!));
  }
  return structColumn(
    names,
    names.map((name) => columns.get(name)!),
    struct.length,
    struct.valid,
  );
}

function toHub(given: Schema, column: Column, paths: Column | undefined, path: string): Column {
  const schema = withoutOptional(given);
  if (!holdsFiles(schema)) return column;
  if (schema.kind === 'dict') return structToHub(schema, column as StructColumn, path);
  if ('inner' in schema) {
    const offsets = offsetsFromZero(column as ListColumn);
    if (paths && !asBuffer(offsets).equals(asBuffer(offsetsFromZero(paths as ListColumn))))
      throw new TfshardError(`feature ${show(path)} does not have as many files as the feature beside it has paths`);
    const items = toHub(schema.inner, itemsOf(column as ListColumn), paths && itemsOf(paths as ListColumn), path);
    return listColumn(offsets, items, column.valid);
  }
  const { length, valid } = column;
  const files = schema.kind === 'audio' ? overPresent(column, (sounds) => soundsToFiles(sounds, schema, path)) : column;
  paths ??= bytesColumn('text', new Int32Array(length + 1), Buffer.alloc(0), new Uint8Array(length));
  return structColumn(FILE_FIELDS, [files, paths], length, valid);
}

function fromHub(given: Schema, column: Column): Column {
  const schema = withoutOptional(given);
  if (!holdsFiles(schema)) return column;
  if (schema.kind === 'dict') return structFromHub(schema, column as StructColumn);
  if ('inner' in schema) {
    const list = column as ListColumn;
    return listColumn(offsetsFromZero(list), fromHub(schema.inner, itemsOf(list)), list.valid);
  }
  const files = fieldOf(column as StructColumn, 'bytes')!;
  return schema.kind === 'audio' ? overPresent(files, (some) => filesToSounds(some as BytesColumn, schema)) : files;
}

function pathsIn(column: Column): Column {
  if (column.kind === 'list') return listColumn(column.offsets, pathsIn(column.items), column.valid);
  return fieldOf(column as StructColumn, 'path')!;
}

function overPresent(column: Column, convert: (present: Column) => Column): Column {
  const converted = convert(dropNulls(column));
  return column.valid ? spreadOver(converted, column.valid) : converted;
}

function columnsByName({ names, fields }: StructColumn): Map<string, Column> {
  return new Map(names.map((name, index) => [name, fields[index]]));
}
