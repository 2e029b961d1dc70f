/** A column's value, as numbers or as terms of a vocabulary. */
import { valueError } from '../../features/values/scalars.js';
import { flatten } from '../../blocks/values.js';
import { show } from '../../support/text.js';
import type { ModelColumn } from './columns.js';

export function isMissing(value: unknown): value is null | undefined {
  return value === null || value === undefined;
}

/** An item as a double; NaN where it is missing. A class's name stands for its index. */
export function toNumber(item: unknown, { path, classes }: ModelColumn): number {
  if (typeof item === 'number') return item;
  if (typeof item === 'bigint' || typeof item === 'boolean') return Number(item);
  if (isMissing(item)) return NaN;
  const index = typeof item === 'string' ? (classes?.names?.indexOf(item) ?? -1) : -1;
  if (index >= 0) return index;
  throw classes ? valueError(path, `has the unknown label ${show(item)}`) : notNumeric(path, item);
}

/** What a value adds to, or looks up in, a vocabulary. */
export function termsOf(value: unknown, { adapter, path, classes }: ModelColumn): (string | undefined)[] {
  if (adapter === 'tokens') {
    if (typeof value === 'object' && value !== null)
      throw valueError(path, `must be text for input.tokens, not ${show(value)}`);
    return isMissing(value)
      ? []
      : (`${value as string}`.toLowerCase().match(/[\p{L}\p{M}\p{N}]+(?:['’][\p{L}]+)*/gu) ?? []);
  }
  const term = (item: unknown): string | undefined =>
    isMissing(item)
      ? undefined
      : typeof item === 'number'
        ? (classes?.names?.[item] ?? String(item))
        : `${item as string}`;
  return Buffer.isBuffer(value) ? [value.toString('latin1')] : Array.from(flatten(value, path).data, term);
}

export function needsVocabulary({ adapter, classes }: ModelColumn): boolean {
  return adapter === 'lookup' || adapter === 'tokens' || (adapter === 'oneHot' && !classes);
}

function notNumeric(path: string, value: unknown): Error {
  return valueError(
    path,
    `is ${show(value)}, where the model needs numbers`,
    'Use input.lookup(), input.oneHot() or input.tokens(…) for text, or convert it in prepare.',
  );
}
