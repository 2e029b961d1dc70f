// What a JPEG's markers and a PNG's chunks say, without decoding a pixel.

import { viewOf } from '../../support/bytes.js';
import { crc32 } from '../../support/crc32.js';
import { PNG_SIGNATURE } from './png.js';

const START_OF_SCAN = 0xda;
const END_OF_IMAGE = 0xd9;
const EXIF_SEGMENT = 0xe1;
const ORIENTATION_TAG = 0x0112;
/** Baseline, extended and progressive. */
const USUAL_FRAMES = [0xc0, 0xc1, 0xc2];

export interface JpegFrame {
  height: number;
  width: number;
  components: number;
  /** EXIF's, from 1 to 8. */
  orientation: number;
}

/** Returns undefined for all but an everyday JPEG with a sound header, and leaves those to the image library. */
export function readJpegFrame(bytes: Buffer): JpegFrame | undefined {
  let frame: Omit<JpegFrame, 'orientation'> | undefined;
  let orientation: number | undefined;
  for (let at = 2; at + 4 <= bytes.length && bytes[at] === 0xff; at += 2 + bytes.readUInt16BE(at + 2)) {
    const [marker, segment] = [bytes[at + 1], bytes.subarray(at + 4, at + 2 + bytes.readUInt16BE(at + 2))];
    if (marker === START_OF_SCAN)
      return frame && !Number.isNaN(orientation) ? { ...frame, orientation: orientation ?? 1 } : undefined;
    if (USUAL_FRAMES.includes(marker) && segment.length >= 6) {
      frame = { height: segment.readUInt16BE(1), width: segment.readUInt16BE(3), components: segment[5] };
      if (segment[0] !== 8 || frame.height * frame.width === 0 || ![1, 3].includes(frame.components)) return undefined;
    }
    if (marker === EXIF_SEGMENT && segment.toString('latin1', 0, 4) === 'Exif')
      orientation = orientation === undefined ? exifOrientation(segment.subarray(6)) : NaN;
  }
  return undefined;
}

/** NaN where the block is of an unusual form. */
function exifOrientation(tiff: Buffer): number {
  const [view, isLittleEndian] = [viewOf(tiff), tiff[0] === 0x49];
  if (tiff.length < 8 || view.getUint16(2, isLittleEndian) !== 42) return NaN;
  const directory = view.getUint32(4, isLittleEndian);
  const end = directory + 2 <= tiff.length ? directory + 2 + 12 * view.getUint16(directory, isLittleEndian) : Infinity;
  if (end > tiff.length) return NaN;
  for (let entry = directory + 2; entry < end; entry += 12) {
    if (view.getUint16(entry, isLittleEndian) !== ORIENTATION_TAG) continue;
    const [type, value] = [view.getUint16(entry + 2, isLittleEndian), view.getUint16(entry + 8, isLittleEndian)];
    return type === 3 && value >= 1 && value <= 8 ? value : NaN;
  }
  return 1;
}

/** Whether its segments and scans lead to the marker that ends an image. Anything may follow that. */
export function isWholeJpeg(bytes: Buffer): boolean {
  let hasScan = false;
  for (let at = 2; (at = bytes.indexOf(0xff, at)) >= 0 && at + 1 < bytes.length;) {
    const marker = bytes[at + 1];
    if (marker === END_OF_IMAGE) return hasScan;
    // A stuffed zero, a fill byte and a restart marker have no length.
    if (marker === 0 || marker === 0xff || (marker >= 0xd0 && marker <= 0xd7)) at++;
    else if (marker < 0xc0 || marker === 0xd8 || at + 4 > bytes.length) return false;
    else at += 2 + bytes.readUInt16BE(at + 2);
    hasScan ||= marker === START_OF_SCAN;
  }
  return false;
}

/** Whether its chunks, each with its checksum, lead to the one that ends an image. */
export function isWholePng(bytes: Buffer): boolean {
  let hasData = false;
  for (let at = PNG_SIGNATURE.length, end; at + 12 <= bytes.length; at = end + 4) {
    end = at + 8 + bytes.readUInt32BE(at);
    if (end + 4 > bytes.length || crc32(bytes.subarray(at + 4, end)) !== bytes.readUInt32BE(end)) return false;
    const type = bytes.toString('latin1', at + 4, at + 8);
    if (type === 'IEND') return hasData;
    hasData ||= type === 'IDAT';
  }
  return false;
}
