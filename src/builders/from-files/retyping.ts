/** What `--types` does to a feature that was inferred. */
import type { Dtype } from '../../columns/dtypes.js';
import { describeSchema } from '../../features/kinds/registry.js';
import { type Schema, tensorOf } from '../../features/schema.js';
import { UsageError } from '../../support/errors.js';
import { show } from '../../support/text.js';

export function withDtype(schema: Schema, dtype: Dtype | undefined, name: string): Schema {
  if (dtype === undefined) return schema;
  if ('inner' in schema) return { ...schema, inner: withDtype(schema.inner, dtype, name) };
  if (schema.kind === 'tensor') return tensorOf(dtype, schema.shape);
  if (schema.kind === 'sparse') return { ...schema, dtype };
  throw new UsageError(`--types cannot change ${show(name)}, which is ${describeSchema(schema)}`);
}
