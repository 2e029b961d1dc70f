// `metadata.json`, in which a builder says whatever else it likes of its dataset. TFDS gives it as `info.metadata`.

import { parseExactJson } from '../../formats/json/exact-json.js';
import { textToJson } from '../../formats/json/value-text.js';
import { isTypedArray } from '../../columns/dtypes.js';
import { exists, readAll } from '../../storage/files.js';
import { joinPath } from '../../storage/paths.js';
import { messageOf, TfshardError } from '../../support/errors.js';
import { limit, limitError } from '../../support/limits.js';
import type { Row } from '../../support/objects.js';
import { isPlainObject, show } from '../../support/text.js';
import { type DatasetInfo, METADATA_FILE } from './info.js';

export type UserMetadata = Pick<DatasetInfo, 'metadata' | 'metadataText'>;

export async function readUserMetadata(folder: string, warn: (message: string) => void): Promise<UserMetadata> {
  const path = joinPath(folder, METADATA_FILE);
  if (!(await exists(path))) return {};
  const metadataText = (await readAll(path)).toString();
  try {
    return { metadata: parseExactJson(metadataText) as Row, metadataText };
  } catch (error) {
    warn(`${METADATA_FILE} cannot be read: ${messageOf(error)}`);
    return { metadataText };
  }
}

/** What is there already, with these entries added or replaced. */
export function withEntries({ metadata: known, metadataText }: UserMetadata, entries: Row | undefined): UserMetadata {
  if (entries === undefined) return { metadata: known, metadataText };
  const metadata = { ...known, ...entries };
  return { metadata, metadataText: metadataToJson(metadata) };
}

/** JSON as Python reads it, which has every integer, and words for the floats that are not finite. */
export function metadataToJson(metadata: unknown): string {
  if (!isPlainObject(metadata)) throw new TfshardError(`metadata must be an object, not ${show(metadata)}`);
  const write = (value: unknown, path: string, nesting: number): string => {
    if (nesting > limit('NESTING')) throw limitError('NESTING', 'the nesting of the metadata');
    if (typeof value === 'string') return textToJson(value);
    if (Object.is(value, -0)) return '-0.0';
    if (typeof value === 'number' || typeof value === 'bigint' || typeof value === 'boolean') return String(value);
    if (value === null) return 'null';
    if (Array.isArray(value) || isTypedArray(value))
      return `[${Array.from(value as unknown[], (item, index) => write(item, `${path}[${index}]`, nesting + 1)).join(', ')}]`;
    if (!isPlainObject(value))
      throw new TfshardError(`${path} is ${show(value)}, which JSON cannot hold`, {
        hint: 'Use text, numbers, booleans, null, lists and plain objects.',
      });
    const entries = Object.entries(value).filter(([, item]) => item !== undefined);
    return `{${entries.map(([name, item]) => `${textToJson(name)}: ${write(item, `${path}.${name}`, nesting + 1)}`).join(', ')}}`;
  };
  return write(metadata, 'metadata', 0);
}
