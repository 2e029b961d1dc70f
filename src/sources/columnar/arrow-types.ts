// What an Arrow schema says of columns, be it that of an Arrow file or the one in a Parquet footer.

import { childPath, featureNames } from '../../columns/column-names.js';
import { type ArrowField, EXTENSION_METADATA, EXTENSION_NAME } from '../../formats/arrow/schema.js';
import type { LogicalType } from '../../formats/logical/types.js';
import { isPlainObject, show } from '../../support/text.js';
import type { FoundScalar, FoundStruct, FoundType } from './found-types.js';
import { applyArrayShape } from './hugging-face.js';
import { parseMetadata } from './metadata-json.js';
import { storedTensorOf } from './tensors.js';

/** Takes the name of the top-level column that the message is about. */
export type ColumnWarn = (column: string, message: string) => void;

/** Nothing of these is lost in the type that they are stored as. */
const PLAIN_EXTENSIONS = ['arrow.json', 'arrow.uuid'];
const HUGGING_FACE_ARRAY = /^datasets\.features(?:\.features)?\.(Array[2-5]D)ExtensionType$/;

/** Adds to the types, which are as the file stores them. */
export function applyArrowFields(
  struct: FoundStruct,
  fields: readonly ArrowField[],
  warn: ColumnWarn,
  path = '',
): void {
  const names = featureNames(fields.map(({ name }) => name));
  const byName = new Map(fields.map((field, index) => [names[index], field]));
  for (const [name, type] of struct.fields)
    if (byName.has(name)) applyField(type, byName.get(name)!, warn, childPath(path, name));
}

function applyField(found: FoundType, field: ArrowField, warn: ColumnWarn, path: string): void {
  const { type, children, metadata } = field;
  if (type.layout === 'runs') return applyField(found, children[1], warn, path);
  if (found.kind === 'struct') applyArrowFields(found, children, warn, path);
  else if (found.kind === 'scalar') found.logical = refined(found, type.logical);
  else if (children.length === 1) {
    found.logical = type.logical;
    if (type.layout === 'fixedList' && type.size > 0) found.size = type.size;
    applyField(found.item, children[0], warn, path);
  }

  const extension = metadata.get(EXTENSION_NAME);
  if (extension === undefined || PLAIN_EXTENSIONS.includes(extension)) return;
  if (!applyExtension(found, extension, parseMetadata(metadata.get(EXTENSION_METADATA))))
    warn(
      path.split('/')[0],
      `column ${show(path)} has the extension type ${show(extension)}, which tfshard does not know; it is read as the values that it is stored as`,
    );
}

function applyExtension(found: FoundType, name: string, details: unknown): boolean {
  if (name === 'arrow.fixed_shape_tensor' && found.kind === 'list' && isPlainObject(details))
    return (found.tensor = storedTensorOf(details, found.size)) !== undefined;
  const [, _type] = HUGGING_FACE_ARRAY.exec(name) ?? [];
  return _type !== undefined && Array.isArray(details) && applyArrayShape(found, { _type, shape: details[0] });
}

/** Parquet's own type decides the text, and Arrow's adds what Parquet has no place for. */
function refined({ dtype, logical: stored }: FoundScalar, given: LogicalType | undefined): LogicalType | undefined {
  if (!stored) {
    const fits = given?.type === 'duration' ? dtype === 'int64' : dtype === 'text' || dtype === 'bytes';
    return fits && (given?.type === 'duration' || given?.type === 'large') ? given : undefined;
  }
  if (stored.type !== given?.type) return stored;
  if ('isWide' in given) return { ...stored, isWide: given.isWide } as LogicalType;
  if (!('unit' in stored && 'unit' in given)) return stored;
  const unit = stored.unit === 'ms' && given.unit === 's' ? given.unit : stored.unit;
  return stored.type === 'timestamp' && given.type === 'timestamp' && stored.zone && given.zone
    ? { ...stored, unit, zone: given.zone }
    : { ...stored, unit };
}
