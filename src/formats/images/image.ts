import { RowError } from '../../support/errors.js';
import { limit, limitError } from '../../support/limits.js';
import { corrupt, failDecoding } from './faults.js';
import { open } from './library.js';
import { cmykToRgb, resizeBilinear, resizeNearest, withChannels } from './pixels.js';
import { hasPalette, readPngSamples } from './png-samples.js';
import { decodePlainPng, type Pixels, PNG_SIGNATURE } from './png.js';
import { checkJpegSize, compressJpeg, withQuickPixels } from './quick-jpeg.js';
import { resample } from './resampling/resample.js';
import type { Axis, Filter } from './resampling/taps.js';
import { isWholeJpeg, isWholePng, readJpegFrame } from './structure.js';
import { isTiff } from './tiff-tags.js';
import { inspectTiff, readTiffFloats, readTiffIndexes, readTiffWords } from './tiff.js';

export type ImageFormat = 'png' | 'jpeg' | 'gif' | 'bmp' | 'webp' | 'tiff';

export const IMAGE_EXTENSIONS = ['.png', '.jpg', '.jpeg', '.jpe', '.jfif', '.gif', '.bmp', '.webp', '.tif', '.tiff'];

/** Above this, the library's decoder repays the cost of calling it. */
const OWN_DECODER_MAX_PIXELS = 128 * 128;

/** What a file holds. The size is as displayed, after any EXIF rotation. */
export interface ImageFacts {
  format: ImageFormat;
  height: number;
  width: number;
  isGrey: boolean;
  hasAlpha: boolean;
  isCmyk: boolean;
  isRotated: boolean;
  is16Bit: boolean;
  isIndexed: boolean;
  /** Set for a TIFF of floats, or of integers that are signed or wider than 16 bits. */
  needsFloats?: boolean;
  frames: number;
}

function plainFacts(
  format: ImageFormat,
  height: number,
  width: number,
  channels: number,
): ImageFacts & { pixels?: Pixels } {
  const [isGrey, hasAlpha] = [channels < 3, channels % 2 === 0];
  return {
    format,
    height,
    width,
    isGrey,
    hasAlpha,
    isCmyk: false,
    isRotated: false,
    is16Bit: false,
    isIndexed: false,
    frames: 1,
  };
}

export function imageFormatOf(bytes: Buffer): ImageFormat | undefined {
  if (bytes[0] === 0xff && bytes[1] === 0xd8 && bytes[2] === 0xff) return 'jpeg';
  if (bytes[0] === 0x89) return PNG_SIGNATURE.equals(bytes.subarray(0, 8)) ? 'png' : undefined;
  if (bytes[0] === 0x42 && bytes[1] === 0x4d) return 'bmp';
  if (bytes[0] === 0x49 || bytes[0] === 0x4d) return isTiff(bytes) ? 'tiff' : undefined;
  if (bytes[0] !== 0x47 && bytes[0] !== 0x52) return undefined;
  const start = bytes.toString('latin1', 0, 12);
  return /^GIF8[79]a/.test(start) ? 'gif' : /^RIFF[^]{4}WEBP/.test(start) ? 'webp' : undefined;
}

/** Reads the header only, except where decoding the whole is as quick; then `pixels` is set. */
export async function inspectImage(bytes: Buffer, ignoreExif = false): Promise<ImageFacts & { pixels?: Pixels }> {
  const format = imageFormatOf(bytes);
  if (format === undefined)
    throw corrupt(bytes.length === 0 ? 'it is empty' : 'it is not a PNG, JPEG, GIF, BMP, WebP or TIFF file');
  const frame = format === 'jpeg' ? readJpegFrame(bytes) : undefined;
  if (frame) {
    const orientation = ignoreExif ? 1 : frame.orientation;
    const [height, width] = orientation >= 5 ? [frame.width, frame.height] : [frame.height, frame.width];
    checkPixelCount(height, width);
    return { ...plainFacts(format, height, width, frame.components), isRotated: orientation > 1 };
  }
  const pixels = format === 'bmp' ? await decodeBmp(bytes) : decodeSmallPng(bytes);
  if (pixels) return Object.assign(plainFacts(format, pixels.height, pixels.width, pixels.channels), { pixels });
  const ofTiff = format === 'tiff' && inspectTiff(bytes);
  const found = await (await open(bytes)).metadata().catch(failDecoding);
  const ignoresTurn = ignoreExif && format !== 'tiff';
  const { height, width } = ignoresTurn ? found : found.autoOrient;
  checkPixelCount(height, width);
  return {
    format,
    height,
    width,
    isGrey: found.channels < 3,
    hasAlpha: found.hasAlpha,
    isCmyk: found.space === 'cmyk',
    isRotated: !ignoresTurn && (found.orientation ?? 1) > 1,
    is16Bit: found.depth === 'ushort',
    isIndexed: format === 'png' && hasPalette(bytes),
    frames: found.pages ?? 1,
    ...ofTiff,
  };
}

/** Throws if the file is damaged. A file whose structure is in doubt is decoded, since decoders forgive some faults. */
export async function checkImage(bytes: Buffer, facts: ImageFacts, trustsStructure: boolean): Promise<void> {
  const { format } = facts;
  if (trustsStructure && (format === 'jpeg' ? isWholeJpeg(bytes) : format === 'png' && isWholePng(bytes))) return;
  if (format !== 'jpeg') return void (await decodeImage(bytes, { channels: 3 }));
  if (!facts.isCmyk && (await withQuickPixels(bytes, { ...facts, channels: 1 }, Boolean))) return;
  // Decoded at an eighth of its size, a JPEG has every coefficient read and little else done. The mean needs every row.
  await (
    await open(bytes)
  )
    .resize({ height: 1, width: 1, fit: 'fill', kernel: 'linear' })
    .raw()
    .toBuffer()
    .catch(failDecoding);
}

/** Takes 8-bit images of one or three channels. */
export async function encodeJpeg(image: Buffer | Pixels, options: DecodeOptions, quality: number): Promise<Buffer> {
  const { channels, size } = options;
  const facts = Buffer.isBuffer(image) ? await inspectImage(image, options.ignoreExif) : undefined;
  // sharp shrinks a JPEG that is far too large while it decodes, which is quicker still.
  const isNearSize = facts && size && facts.height * facts.width < 16 * size[0] * size[1];
  const isEveryday = facts?.format === 'jpeg' && !facts.isCmyk && !facts.isRotated;
  // What a finer kernel would add, JPEG takes away again.
  const resize = (pixels?: Pixels): Promise<Pixels> => decodeImage(pixels ?? image, { ...options, kernel: 'cubic' });
  const compress = async (pixels?: Pixels): Promise<Buffer> => compressJpeg(await resize(pixels), quality);
  return isEveryday && isNearSize ? withQuickPixels(image as Buffer, { ...facts, channels }, compress) : compress();
}

/** Decodes to the same pixels as the JPEG that TensorFlow makes. The quicker library rounds otherwise. */
export async function encodeJpegAsTensorflow(pixels: Pixels, quality: number): Promise<Buffer> {
  checkJpegSize(pixels);
  return (await open(pixels))
    .toColourspace(pixels.channels === 1 ? 'b-w' : 'srgb')
    .jpeg({ quality, chromaSubsampling: '4:2:0' })
    .toBuffer();
}

export interface DecodeOptions {
  channels: number;
  /** Stretches the image to `[height, width]`. */
  size?: readonly [number, number];
  /** The default is Lanczos. */
  kernel?: 'cubic';
  /** Resizes as TensorFlow or Pillow does with this filter, in place of `kernel`. */
  filter?: Filter;
  /** The default is uint8. */
  dtype?: 'uint16' | 'float32';
  /** The pixels are numbers of classes: a palette gives its indexes, and resizing does not blend them. */
  isIndexed?: boolean;
  /** Resizing does not blend the pixels, whatever they are. */
  isUnblended?: boolean;
  /** The pixels stay as they are stored, as in TensorFlow. A TIFF's orientation is its own, and still holds. */
  ignoreExif?: boolean;
}

/** The pixels of the first frame, upright. Embedded colour profiles are ignored, as TensorFlow ignores them. */
export async function decodeImage(image: Buffer | Pixels, options: DecodeOptions): Promise<Pixels> {
  const { channels, size, dtype, isIndexed, isUnblended } = options;
  if (size && isUnblended) return resizeNearest(await decodeImage(image, { ...options, size: undefined }), size);
  if (size && options.filter && !isIndexed) {
    const whole = await decodeImage(image, { ...options, size: undefined });
    return resample(whole, [stretched(whole.height, size[0]), stretched(whole.width, size[1])], options.filter);
  }
  const source = Buffer.isBuffer(image) ? await ownDecoding(image, options) : image;
  if (Buffer.isBuffer(source)) return widened(await decodeWithLibrary(source, options), dtype);
  const isResized = size !== undefined && (size[0] !== source.height || size[1] !== source.width);
  if (!isResized) return withChannels(source, channels);
  if (isIndexed) return withChannels(resizeNearest(source, size), channels);
  return source.data instanceof Uint8Array
    ? decodeWithLibrary(source, options)
    : withChannels(resizeBilinear(source, size), channels);
}

function stretched(length: number, count: number): Axis {
  return { from: 0, length, resized: count, offset: 0, count, isFlipped: false };
}

export function resizePixels(pixels: Pixels, size: readonly [number, number]): Promise<Pixels> {
  return decodeImage(pixels, { channels: pixels.channels, size });
}

/** Pixels where the library would change their numbers or be slower, and otherwise the file as it is. */
async function ownDecoding(bytes: Buffer, options: DecodeOptions): Promise<Buffer | Pixels> {
  const { dtype, isIndexed } = options;
  const facts = await inspectImage(bytes);
  const isTiffFile = facts.format === 'tiff';
  if (dtype === 'float32' && isTiffFile) return readTiffFloats(bytes);
  if (facts.needsFloats) {
    throw new RowError('the TIFF holds floats or signed or 32-bit integers, which only a float32 image can hold', {
      hint: `Build such files apart from other images, or declare feature.image({ dtype: 'float32' }).`,
    });
  }
  if (dtype === 'float32') {
    const { data, height, width, channels } =
      facts.format === 'png' && !facts.is16Bit
        ? (facts.pixels ?? samplesOf(bytes))
        : { ...facts, data: bytes, channels: 0 };
    if (channels !== 4)
      throw new RowError('a float32 image is given as pixels, or as the RGBA PNG of their bytes that TFDS makes');
    return { data: new Float32Array(new Uint8Array(data).buffer), height, width, channels: 1 };
  }
  if (dtype === 'uint16' && facts.is16Bit)
    return isTiffFile ? readTiffWords(bytes, options.channels) : samplesOf(bytes);
  if (isIndexed) {
    const readIndexes = isTiffFile ? readTiffIndexes : samplesOf;
    const indexes = await (facts.isIndexed
      ? readIndexes(bytes)
      : decodeWithLibrary(bytes, { channels: 1, ignoreExif: options.ignoreExif }));
    return dtype ? { ...indexes, data: Uint16Array.from(indexes.data) } : indexes;
  }
  if (!facts.isCmyk) return facts.pixels ? widened(facts.pixels, dtype) : bytes;
  const inks = (await openOriented(bytes, options)).pipelineColourspace('cmyk').toColourspace('cmyk');
  const { data, info } = await inks.raw().toBuffer({ resolveWithObject: true }).catch(failDecoding);
  return widened(cmykToRgb({ ...info, data }), dtype);
}

function samplesOf(png: Buffer): Pixels {
  try {
    return readPngSamples(png);
  } catch (error) {
    return failDecoding(error);
  }
}

/** TensorFlow spreads 8-bit values over the 16-bit range. */
function widened(pixels: Pixels, dtype: DecodeOptions['dtype']): Pixels {
  return dtype === 'uint16' ? { ...pixels, data: Uint16Array.from(pixels.data, (value) => value * 257) } : pixels;
}

async function openOriented(source: Buffer | Pixels, { ignoreExif }: DecodeOptions): ReturnType<typeof open> {
  const pipeline = await open(source);
  return ignoreExif && Buffer.isBuffer(source) && !isTiff(source) ? pipeline : pipeline.autoOrient();
}

async function decodeWithLibrary(source: Buffer | Pixels, options: DecodeOptions): Promise<Pixels> {
  const { channels, size, kernel } = options;
  let pipeline = await openOriented(source, options);
  if (channels % 2 === 1) pipeline = pipeline.removeAlpha();
  if (size) pipeline = pipeline.resize({ height: size[0], width: size[1], fit: 'fill', kernel });
  const { data, info } = await pipeline
    .toColourspace('srgb')
    .raw()
    .toBuffer({ resolveWithObject: true })
    .catch(failDecoding);
  return withChannels({ data, height: info.height, width: info.width, channels: info.channels }, channels);
}

/** `decodeImage` without a promise, for the small plain PNGs that make up most training sets. */
export function decodeSmallPng(bytes: Buffer): Pixels | undefined {
  return decodePlainPng(bytes, Math.min(OWN_DECODER_MAX_PIXELS, limit('IMAGE_PIXELS')));
}

/** A PNG's size from its header, where no EXIF chunk could turn it. */
export function plainPngSize(bytes: Buffer): { height: number; width: number } | undefined {
  const isPlain = imageFormatOf(bytes) === 'png' && bytes.length > 41 && bytes.toString('latin1', 37, 41) === 'IDAT';
  return isPlain ? { height: bytes.readUInt32BE(20), width: bytes.readUInt32BE(16) } : undefined;
}

export function checkPixelCount(height: number, width: number): void {
  if (height * width > limit('IMAGE_PIXELS'))
    throw limitError('IMAGE_PIXELS', `the pixel count of a ${height}x${width} image`);
}

async function decodeBmp(bytes: Buffer): Promise<Pixels> {
  const { decode } = await import('bmp-ts');
  if (bytes.length >= 26) checkPixelCount(Math.abs(bytes.readInt32LE(22)), Math.abs(bytes.readInt32LE(18)));
  try {
    const { data, height, width, bitPP, palette } = decode(bytes, { toRGBA: true, maxResolutionInMP: Infinity });
    const hasAlpha = bitPP === 32 && data.some((value, index) => index % 4 === 3 && value !== 0);
    const isGrey = bitPP <= 8 && palette.every(({ red, green, blue }) => red === green && green === blue);
    return withChannels({ data, height, width, channels: 4 }, hasAlpha ? 4 : isGrey ? 1 : 3);
  } catch (error) {
    return failDecoding(error);
  }
}
