/** Ids in the bins that `keras.layers.Hashing` puts them in. */
import { flatten } from '../../blocks/values.js';
import { valueError } from '../../features/values/scalars.js';
import { hashBucket } from '../../formats/farm-hash.js';
import { show } from '../../support/text.js';
import type { ModelColumn } from './columns.js';
import { isMissing } from './values.js';

/** An id's bin. A whole number counts as its digits, a class as its name, and a missing id as the mask or as empty text. */
export function binFinder({ path, classes, numBins, maskValue }: ModelColumn): (id: unknown) => number {
  const reserved = maskValue === undefined ? 0 : 1;
  const [buckets, maskBytes] = [numBins! - reserved, Buffer.from(maskValue ?? '')];
  const ofText = (text: string): number => (text === maskValue ? 0 : reserved + hashBucket(text, buckets));
  return (id) => {
    if (typeof id === 'string') return ofText(id);
    if (isMissing(id) || Number.isNaN(id)) return ofText(maskValue ?? '');
    if (Buffer.isBuffer(id)) return reserved && maskBytes.equals(id) ? 0 : reserved + hashBucket(id, buckets);
    if (typeof id === 'number' && Number.isSafeInteger(id)) return ofText(classes?.names?.[id] ?? String(id));
    if (typeof id === 'bigint' || typeof id === 'boolean') return ofText(String(id));
    throw valueError(
      path,
      `is ${show(id)}, where input.hash needs text or an exact whole number`,
      `Build it with --types ${path}=text, or convert it in prepare.`,
    );
  };
}

/** The ids of a value, which may be one id or a list of them. */
export function idsOf(value: unknown, path: string): ArrayLike<unknown> {
  return Buffer.isBuffer(value) ? [value] : flatten(value, path).data;
}
