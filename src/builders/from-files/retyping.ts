/** What `--types` does to a feature that was inferred. */
import { describeSchema } from '../../features/kinds/registry.js';
import { type Schema, tensorOf, withoutOptional } from '../../features/schema.js';
import { type CellType, isObjectType, parseTypeName, schemaOfType } from '../../sources/text/type-names.js';
import { UsageError } from '../../support/errors.js';
import { show } from '../../support/text.js';

export function withDtype(schema: Schema, typeName: string | undefined, name: string): Schema {
  if (typeName === undefined) return schema;
  const value = withoutOptional(schema);
  const retyped = isObjectType(typeName)
    ? value.kind === (typeName === 'map' ? 'sequence' : 'dict') && schema
    : withType(schema, parseTypeName(typeName));
  if (retyped) return retyped;
  throw new UsageError(`--types cannot change ${show(name)}, which is ${describeSchema(schema)}, to ${typeName}`);
}

/** A type without lists changes the values at any depth. One with lists must have as many levels as the feature. */
function withType(schema: Schema, type: CellType, isInList = false): Schema | undefined {
  const { dtype, lengths } = type;
  const around = (inner: Schema | undefined): Schema | undefined => inner && ({ ...schema, inner } as Schema);
  if (schema.kind === 'optional') return around(withType(schema.inner, type, isInList));
  if (lengths.length === 0 && !isInList) {
    if ('inner' in schema) return around(withType(schema.inner, type));
    if (schema.kind === 'sparse') return { ...schema, dtype };
    // Hugging Face's images and sounds stay such when their files are kept as they are.
    if (schema.kind === 'tensor' && schema.dtype === 'bytes' && dtype === 'bytes') return schema;
    return schema.kind === 'tensor' ? tensorOf(dtype, schema.shape) : undefined;
  }
  if (schema.kind === 'sequence' && lengths[0] === null)
    return around(withType(schema.inner, { dtype, lengths: lengths.slice(1) }, true));
  return levelsOf(schema) === lengths.length ? schemaOfType(type) : undefined;
}

function levelsOf(schema: Schema): number {
  if ('inner' in schema) return levelsOf(schema.inner) + Number(schema.kind === 'sequence');
  return schema.kind === 'tensor' ? schema.shape.length : NaN;
}
