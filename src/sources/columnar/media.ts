// Hugging Face's images and sounds: each is a struct of a file's `bytes` and its `path`, of which either may be null.

import { isAbsolute } from 'node:path';
import { BytesBuilder } from '../../columns/builders.js';
import { type BytesColumn, fieldOf, type StructColumn } from '../../columns/column.js';
import { bytesAt } from '../../columns/slices.js';
import type { Schema } from '../../features/schema.js';
import { valueError } from '../../features/values/scalars.js';
import { imageFormatOf } from '../../formats/images/image.js';
import { soundFormatOf } from '../../formats/sound/sound.js';
import { readAll, statusOf } from '../../storage/files.js';
import { absolutePath, joinPath, schemeOf } from '../../storage/paths.js';
import { RowError } from '../../support/errors.js';
import { limit, limitError } from '../../support/limits.js';
import { show } from '../../support/text.js';
import {
  isSettled,
  type MediaFacts,
  mediaSchema,
  type Medium,
  newMediaFacts,
  observeMedia,
  soundFactsOf,
} from '../folders/media-survey.js';
import type { ReadingOptions } from '../input-kind.js';

export interface MediaFindings {
  medium: Medium;
  /** One for each part that was surveyed. */
  facts: MediaFacts[];
  /** Whether any value has a path, and whether any has nothing else. */
  hasPaths?: boolean;
  lacksBytes?: boolean;
  /** Whether any file is of a format that is decoded, and whether any is not. */
  hasDecoded?: boolean;
  hasOthers?: boolean;
  /** A format of sound that is not decoded. */
  otherFormat?: string;
  hasFloats?: boolean;
  /** Settled last: the files are stored as bytes, and not as images or sounds. */
  isRaw?: boolean;
  /** Likewise: the column beside this one that holds the paths. */
  pathName?: string;
}

export function newMediaFindings(medium: Medium): MediaFindings {
  return { medium, facts: [newMediaFacts(medium)] };
}

export function mergeMedia(a: MediaFindings | undefined, b: MediaFindings | undefined): MediaFindings | undefined {
  if (!a || a.medium !== b?.medium) return undefined;
  // Most parts find the same.
  const isNew = (facts: MediaFacts): boolean => JSON.stringify(facts) !== JSON.stringify(a.facts.at(-1));
  return { ...a, ...b, facts: [...a.facts, ...b.facts.filter(isNew)] };
}

/** `folder` is the one that the table lies in. The column has no nulls. */
export async function observeFiles(found: MediaFindings, column: StructColumn, folder: string): Promise<void> {
  const [bytes, paths] = partsOf(column);
  for (let index = 0; index < column.length; index++) {
    if (paths.valid?.[index] !== 0) found.hasPaths = true;
    if (bytes.valid?.[index] === 0) found.lacksBytes = true;
    const file = await fileAt(column, index, folder, '');
    // The build itself names such a row, or sets it aside.
    if (file instanceof RowError) continue;
    const isDecoded = isDecodable(found.medium, file);
    found[isDecoded ? 'hasDecoded' : 'hasOthers'] = true;
    if (found.medium === 'audio') {
      const format = soundFormatOf(file);
      if (format && !isDecoded) found.otherFormat = format;
      if (soundFactsOf(file)?.coding === 'float') found.hasFloats = true;
    }
    if (!isSettled(found.facts[0])) await observeMedia(found.facts[0], file);
  }
}

/** Why the files cannot be one image or audio feature without loss, if they cannot. */
export function obstacleOf({ medium, facts, hasDecoded, hasOthers, otherFormat }: MediaFindings): string | undefined {
  if (otherFormat) return `it holds ${otherFormat}, which is not decoded`;
  if (hasOthers && !hasDecoded) return `its files are of no ${medium} format that is decoded`;
  const nouns = { rates: 'rate', channels: 'number of channels', bits: 'depth' };
  const mixed = (['rates', 'channels', 'bits'] as const).find((key) => soundValuesOf(facts, key).length > 1);
  return mixed && `its sounds differ in their ${nouns[mixed]}`;
}

export function schemaOfMedia({ medium, facts, isRaw }: MediaFindings, options: ReadingOptions): Schema | undefined {
  if (isRaw) return undefined;
  const [sampleBits] = soundValuesOf(facts, 'bits');
  return { ...mediaSchema(medium, facts, options), ...(sampleBits && { sampleBits }) };
}

/** The content of each file. Throws a `RowError` at one that is missing or of another kind. */
export async function contentsOf(
  column: StructColumn,
  { medium, lacksBytes, hasOthers, isRaw }: MediaFindings,
  folder: string,
  path: string,
): Promise<BytesColumn> {
  const [bytes] = partsOf(column);
  if (!lacksBytes && (isRaw || !hasOthers)) return { ...bytes, dtype: 'bytes', valid: column.valid };
  const contents = new BytesBuilder('bytes');
  for (let index = 0; index < column.length; index++) {
    const file = column.valid?.[index] === 0 ? undefined : await fileAt(column, index, folder, path);
    if (file instanceof RowError) throw file;
    // A table from elsewhere must not draw just any file of this machine into a dataset.
    const isKept = isRaw && bytes.valid?.[index] !== 0;
    if (file && !isKept && !isDecodable(medium, file) && !(isRaw && medium === 'audio' && soundFormatOf(file)))
      throw valueError(
        path,
        `holds a file of no ${medium} format that is decoded`,
        'Set such rows aside with --on_error skip, or keep embedded files as they are with --types COLUMN=bytes.',
      );
    if (file) contents.addBytes(file);
    else contents.addNull();
  }
  return contents.view();
}

export function pathsOf(column: StructColumn): BytesColumn {
  return partsOf(column)[1];
}

function partsOf(column: StructColumn): [bytes: BytesColumn, paths: BytesColumn] {
  return [fieldOf(column, 'bytes') as BytesColumn, fieldOf(column, 'path') as BytesColumn];
}

function isDecodable(medium: Medium, file: Buffer): boolean {
  return medium === 'image' ? imageFormatOf(file) !== undefined : ['WAV', 'FLAC'].includes(soundFormatOf(file) ?? '');
}

function soundValuesOf(facts: readonly MediaFacts[], key: 'rates' | 'channels' | 'bits'): number[] {
  return [...new Set(facts.flatMap((found) => (found.medium === 'audio' ? found[key].map(([value]) => value) : [])))];
}

/** A relative path starts from the table's folder or else, as in Hugging Face, from the working directory. */
async function fileAt(column: StructColumn, index: number, folder: string, path: string): Promise<Buffer | RowError> {
  const [bytes, paths] = partsOf(column);
  if (bytes.valid?.[index] !== 0) return bytesAt(bytes, index);
  const name = bytesAt(paths, index).toString();
  if (name === '') return valueError(path, 'has neither bytes nor a path');
  const hint = 'Hugging Face’s save_to_disk embeds the files. Or set such rows aside with --on_error skip.';
  if (name.includes('://')) return valueError(path, `names ${show(name)}, and URLs in a table are not fetched`, hint);
  const places = isAbsolute(name)
    ? [name]
    : [joinPath(folder, name), ...(schemeOf(folder) ? [] : [absolutePath(name)])];
  for (const place of places) {
    const status = await statusOf(place).catch(() => undefined);
    if (!status || status.isFolder) continue;
    if (status.size > limit('RECORD_BYTES')) throw limitError('RECORD_BYTES', `the size of ${show(name)}`);
    // A device or a pipe has no size, and may never end.
    return status.size === 0 ? Buffer.alloc(0) : readAll(place);
  }
  return valueError(path, `names the file ${show(name)}, which is not there`, hint);
}
