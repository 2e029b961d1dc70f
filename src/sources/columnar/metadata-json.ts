import { isPlainObject } from '../../support/text.js';

/** A file is sound without its metadata, so anything but JSON gives undefined. */
export function parseMetadata(text: string | undefined): unknown {
  try {
    return JSON.parse(text ?? '');
  } catch {
    return undefined;
  }
}

/** What lies under these keys, if the JSON has that form. */
export function valueAt(json: unknown, ...keys: string[]): unknown {
  return keys.reduce((value, key) => (isPlainObject(value) ? value[key] : undefined), json);
}
