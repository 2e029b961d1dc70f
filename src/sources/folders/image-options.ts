// A builder's source and the command line have different names for the same options.

import type { ReadingOptions } from '../input-kind.js';

/** These hold where features are inferred. */
export interface ImageOptions {
  /** `[height, width]` to resize to, and the number of channels. */
  size?: readonly [number, number];
  channels?: number;
  /** `uint16` keeps the depth of 16-bit files, and `indexes` the numbers in those with a palette. */
  dtype?: 'uint8' | 'uint16';
  palette?: 'colors' | 'indexes';
  /** How resized images are stored, and the quality of JPEG. */
  format?: 'png' | 'jpeg';
  quality?: number;
}

export const IMAGE_OPTIONS = ['size', 'channels', 'dtype', 'palette', 'format', 'quality'] as const;

export const IMAGE_READING_OPTIONS = [
  'imageSize',
  'imageChannels',
  'imageDtype',
  'imagePalette',
  'imageFormat',
  'imageQuality',
] as const;

export function asImageOptions(options: ReadingOptions): ImageOptions {
  return Object.fromEntries(IMAGE_OPTIONS.map((name, index) => [name, options[IMAGE_READING_OPTIONS[index]]]));
}

export function asReadingOptions(options: ImageOptions): ReadingOptions {
  return Object.fromEntries(IMAGE_READING_OPTIONS.map((name, index) => [name, options[IMAGE_OPTIONS[index]]]));
}
