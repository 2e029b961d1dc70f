// What a TIFF says of its first page, which the image library does not pass on.

import { viewOf } from '../../support/bytes.js';
import { corrupt } from './faults.js';

export const Tag = { BITS: 258, COMPRESSION: 259, COLOURS: 262, BANDS: 277, NUMBER_FORMAT: 339 } as const;

/** The first value of a tag, and the place of its lowest byte. */
export type TiffTags = Map<number, { value: number; place: number }>;

const WANTED = new Set<number>(Object.values(Tag));
/** By the number of a type of integer. */
const TYPE_BYTES: Record<number, number | undefined> = { 1: 1, 3: 2, 4: 4, 16: 8 };

export function isTiff(bytes: Buffer): boolean {
  const start = bytes.toString('hex', 0, 4);
  return ['49492a00', '49492b00', '4d4d002a', '4d4d002b'].includes(start);
}

export function readTiffTags(bytes: Buffer): TiffTags {
  const [view, isLittleEndian] = [viewOf(bytes), bytes[0] === 0x49];
  const read = (at: number, size: number): number => {
    if (at + size > bytes.length) throw corrupt('its tags are cut off');
    if (size === 8) return Number(view.getBigUint64(at, isLittleEndian));
    return isLittleEndian ? bytes.readUIntLE(at, size) : bytes.readUIntBE(at, size);
  };
  // BigTIFF has offsets of 8 bytes.
  const [word, countBytes] = read(2, 2) === 43 ? [8, 8] : [4, 2];
  const directory = read(word, word);
  const tags: TiffTags = new Map();
  for (let left = read(directory, countBytes), at = directory + countBytes; left > 0; left--, at += 4 + 2 * word) {
    const [tag, size] = [read(at, 2), TYPE_BYTES[read(at + 2, 2)]];
    if (!WANTED.has(tag) || !size || tags.has(tag)) continue;
    const field = at + 4 + word;
    const start = read(at + 4, word) * size > word ? read(field, word) : field;
    tags.set(tag, { value: read(start, size), place: isLittleEndian ? start : start + size - 1 });
  }
  return tags;
}

/** A tag that is left out counts as 1. */
export function valueOf(tags: TiffTags, tag: number): number {
  return tags.get(tag)?.value ?? 1;
}

/** A copy of the file in which a tag that it has holds another small value. */
export function withTag(bytes: Buffer, tags: TiffTags, tag: number, value: number): Buffer {
  const copy = Buffer.from(bytes);
  copy[tags.get(tag)!.place] = value;
  return copy;
}
