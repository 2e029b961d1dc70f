import { decodeImage, type DecodeOptions, imageFormatOf, inspectImage } from '../../../formats/images/image.js';
import type { Pixels } from '../../../formats/images/png.js';
import { withQuickPixels } from '../../../formats/images/quick-jpeg.js';
import type { Labels } from '../../../support/random.js';
import type { ImageTransform } from './options.js';
import { transformPixels } from './transform.js';

/** Plain data, so that another thread can do it. */
export interface ImageJob {
  bytes: Buffer;
  options: DecodeOptions;
  /** A JPEG must not take the quick way, whose pixels may be a few levels off. */
  isAccurate: boolean;
  transform?: ImageTransform;
  chance?: Labels;
}

export interface ImageDecoder {
  /** How many jobs keep it busy. */
  readonly appetite: number;
  decode(job: ImageJob): Promise<Pixels>;
}

export const ON_THIS_THREAD: ImageDecoder = { appetite: 1, decode: runImageJob };

export async function runImageJob({ bytes, options, isAccurate, transform, chance }: ImageJob): Promise<Pixels> {
  const finish = (pixels: Pixels): Pixels => (transform ? transformPixels(pixels, transform, chance) : pixels);
  const mayBeQuick = !isAccurate && imageFormatOf(bytes) === 'jpeg';
  const quick = mayBeQuick ? await decodeQuickly(bytes, options, finish) : undefined;
  return quick ?? finish(await decodeImage(bytes, options));
}

/** Undefined for a JPEG that needs more than decoding. */
async function decodeQuickly(
  jpeg: Buffer,
  { channels, size, dtype, isIndexed, ignoreExif }: DecodeOptions,
  finish: (pixels: Pixels) => Pixels,
): Promise<Pixels | undefined> {
  const { height, width, isCmyk, isRotated } = await inspectImage(jpeg, ignoreExif);
  const isResized = size !== undefined && (size[0] !== height || size[1] !== width);
  if (isCmyk || isRotated || isResized || isIndexed || dtype || channels % 2 === 0) return undefined;
  return withQuickPixels(jpeg, { height, width, channels }, (lent) => {
    const pixels = lent && finish(lent);
    return pixels && pixels.data === lent.data ? { ...pixels, data: new Uint8Array(pixels.data) } : pixels;
  });
}
