import { childPath } from '../../columns/column-names.js';
import { isThenable } from '../../support/async.js';
import { ownField, type Row, setField } from '../../support/objects.js';
import type { Loader, LoadSettings } from '../kinds/kind.js';
import { kindOf, storedSchema } from '../kinds/registry.js';
import type { Schema } from '../schema.js';

/** Reading, checking and converting files is asynchronous, so it is a pass of its own before the encoder. */
export function loaderFor(schema: Schema, settings: LoadSettings, path = ''): Loader | undefined {
  if (schema.kind === 'optional') return loaderFor(schema.inner, settings, path);
  if (schema.kind === 'sequence') {
    const loadItem = loaderFor(schema.inner, settings, path);
    return loadItem && ((value) => (Array.isArray(value) ? Promise.all(value.map(loadItem)) : value));
  }
  if (schema.kind === 'tensor') return undefined;
  if (schema.kind !== 'dict') {
    const kind = kindOf(schema)!;
    return kind.loader ? kind.loader(schema, path, settings) : loaderFor(storedSchema(schema), settings, path);
  }

  const loaders = schema.fields.flatMap(([name, field]) => {
    const load = loaderFor(field, settings, childPath(path, name));
    return load ? [{ name, load }] : [];
  });
  if (loaders.length === 0) return undefined;
  return (value) => {
    if (typeof value !== 'object' || value === null) return value;
    const loading = loaders.map(({ name, load }) => load(ownField(value as Row, name)));
    if (!loading.some(isThenable)) return value;
    return Promise.all(loading).then((loaded) => {
      const copy: Row = { ...value };
      loaders.forEach(({ name }, index) => setField(copy, name, loaded[index]));
      return copy;
    });
  };
}
