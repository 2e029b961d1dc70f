import { TfshardError } from '../support/errors.js';
import { show } from '../support/text.js';
import type { Batch, ColumnType, StructType } from './column.js';
import { findBadText } from './slices.js';

/** A check for a format whose strings must be UTF-8. Undefined where the type vouches for that. */
export function textGuard(type: StructType, format: string): ((batch: Batch) => void) | undefined {
  if (!takesAnyBytes(type)) return undefined;
  return (batch) => {
    const [path] = findBadText(batch).values();
    if (path === undefined) return;
    throw new TfshardError(
      `feature ${show(path)} holds text that is not UTF-8, which a string in ${format} cannot hold`,
      {
        hint: 'Copy the dataset with a builder that declares it as feature.bytes(), or keep it as serialized examples.',
      },
    );
  };
}

export function takesAnyBytes(type: ColumnType): boolean {
  if (type.kind === 'scalar') return type.anyBytes === true;
  return type.kind === 'list' ? takesAnyBytes(type.item) : type.fields.some(([, field]) => takesAnyBytes(field));
}
