/** Turns what users give for an image feature into bytes that TensorFlow decodes to the declared shape. */
import { DTYPES, formatShape, isTypedArray } from '../../columns/dtypes.js';
import {
  checkImage,
  checkPixelCount,
  decodeImage,
  type DecodeOptions,
  encodeJpeg,
  encodeJpegAsTensorflow,
  type ImageFacts,
  imageFormatOf,
  inspectImage,
} from '../../formats/images/image.js';
import { encodePng, type Pixels } from '../../formats/images/png.js';
import { isPath } from '../../storage/paths.js';
import { asBuffer } from '../../support/bytes.js';
import { locate, messageOf, RowError } from '../../support/errors.js';
import { show } from '../../support/text.js';
import type { ImageSchema } from '../kinds/image.js';
import type { Loader, LoadSettings } from '../kinds/kind.js';
import { placeOfMedia, readMediaFile } from './media-files.js';
import { numberCheck, valueError, wrongType } from './scalars.js';
import { flattenTensor, isList, isShaped, resolveShape } from './tensors.js';

/** `structure` checks a file's markers and lengths, which finds one that is cut off but not every damaged one. */
export type ImageCheck = 'decode' | 'structure';

const USUAL_JPEG_QUALITY = 90;
/** TensorFlow's, with which TFDS encodes pixels. */
const TFDS_JPEG_QUALITY = 95;

class LoadedImage {
  constructor(
    readonly bytes: Uint8Array,
    /** Height and width. */
    readonly size: readonly number[],
  ) {}
}

export function decodeOptionsOf({ shape, dtype, palette, resize, ignoreExif }: ImageSchema): DecodeOptions {
  return {
    channels: shape[2] ?? 3,
    dtype,
    isIndexed: palette === 'indexes',
    isUnblended: resize === 'nearest',
    ignoreExif,
  };
}

/** The encoder's part: by now an image is either loaded or plain pixels. */
export function storedImageBytes(value: unknown, schema: ImageSchema, path: string): Uint8Array {
  return loadedImage(value, schema, path).bytes;
}

export function loadedImage(value: unknown, schema: ImageSchema, path: string): LoadedImage {
  return value instanceof LoadedImage ? value : asPng(toPixels(value, schema, path));
}

function asPng(pixels: Pixels): LoadedImage {
  return new LoadedImage(encodePng(pixels), [pixels.height, pixels.width]);
}

export function imageLoader(schema: ImageSchema, path: string, settings: LoadSettings): Loader {
  const own = { ...settings, note: (text: string) => settings.note(`feature ${show(path)}: ${text}`) };
  return (value) => (needsLoading(value, schema) ? loadImage(value, schema, path, own) : value);
}

function needsLoading(value: unknown, schema: ImageSchema): boolean {
  if (value instanceof Uint8Array && imageFormatOf(asBuffer(value))) return true;
  if ((schema.format ?? schema.encodingFormat) === 'jpeg' && (isShaped(value) || isList(value))) return true;
  return isPath(value) || (Boolean(schema.resize) && (isShaped(value) || Array.isArray(value)));
}

async function loadImage(value: unknown, schema: ImageSchema, path: string, settings: LoadSettings): Promise<unknown> {
  if (!isPath(value) && !(value instanceof Uint8Array && imageFormatOf(asBuffer(value)))) {
    const hasOwnSize = schema.resize && !isTypedArray(value);
    const pixels = toPixels(value, hasOwnSize ? { ...schema, shape: [null, null, schema.shape[2]] } : schema, path);
    return convert(pixels, pixels, schema);
  }
  try {
    return await conformImage(isPath(value) ? await readMediaFile(value, 'image') : asBuffer(value), schema, settings);
  } catch (error) {
    // Pixels can begin like a file by chance.
    const couldBePixels =
      value instanceof Uint8Array && !schema.shape.includes(null) && resolveShape(schema.shape, value.length);
    if (
      couldBePixels &&
      messageOf(error).startsWith('the image is corrupt') &&
      imageFormatOf(asBuffer(value)) !== 'png'
    )
      return value;
    throw locate(error, placeOfMedia(path, value));
  }
}

export async function conformImage(
  bytes: Buffer,
  schema: ImageSchema,
  { note, checkImages }: LoadSettings,
): Promise<LoadedImage> {
  const facts = await inspectImage(bytes, schema.ignoreExif);
  const [height, width, channels] = schema.shape;
  const fits = (height ?? facts.height) === facts.height && (width ?? facts.width) === facts.width;
  if (!fits && !schema.resize) {
    throw new RowError(
      `the image is ${facts.height} high and ${facts.width} wide, which does not fit ${formatShape(schema.shape)}`,
      {
        hint: 'Declare null for a size that varies, or add resize: true.',
      },
    );
  }
  if (facts.frames > 1)
    note(`only the first ${facts.format === 'tiff' ? 'page of a TIFF' : 'frame of an animated image'} is kept`);
  if (facts.is16Bit && !schema.dtype)
    note(`a 16-bit image is read as 8 bits; dtype: 'uint16' or --image_dtype uint16 keeps its depth`);
  if (facts.isIndexed && !schema.palette)
    note(
      `a palette image is read as its colours; for a mask, palette: 'indexes' or --image_palette indexes keeps its numbers`,
    );
  if (schema.palette && !facts.isIndexed && !facts.isGrey)
    throw new RowError('the image has neither a palette nor grey values, so it holds no indexes');
  // TensorFlow reads 16 bits only from PNG, gives a palette's colours, and scales an 8-bit mask to a 16-bit range.
  const keepsNumbers =
    (!schema.dtype || facts.format === 'png') &&
    !(schema.palette && (facts.isIndexed || (schema.dtype && !facts.is16Bit)));
  if (!fits || !keepsNumbers || !tensorflowDecodes(bytes, facts, channels ?? 3)) {
    if (facts.hasAlpha && (channels ?? 3) % 2 === 1)
      note('the alpha channel of a converted image is dropped, as the shape has no place for it');
    // TFDS's format is not meant for files, so one that keeps its size loses no detail by it.
    return convert(
      schema.dtype ? bytes : (facts.pixels ?? bytes),
      facts,
      fits ? { ...schema, encodingFormat: undefined } : schema,
    );
  }
  if (schema.dtype === 'float32') await decodeImage(bytes, { channels: 1, dtype: schema.dtype });
  else if (!facts.pixels) await checkImage(bytes, facts, checkImages === 'structure');
  return new LoadedImage(bytes, [facts.height, facts.width]);
}

async function convert(
  image: Buffer | Pixels,
  { height, width }: Pixels | ImageFacts,
  schema: ImageSchema,
): Promise<LoadedImage> {
  const { shape, resize } = schema;
  const size = resize ? ([shape[0], shape[1]] as [number, number]) : undefined;
  const options = { ...decodeOptionsOf(schema), size };
  if ((schema.format ?? schema.encodingFormat) !== 'jpeg') return asPng(await decodeImage(image, options));
  const jpeg = schema.encodingFormat
    ? await encodeJpegAsTensorflow(await decodeImage(image, options), schema.quality ?? TFDS_JPEG_QUALITY)
    : await encodeJpeg(image, options, schema.quality ?? USUAL_JPEG_QUALITY);
  return new LoadedImage(jpeg, size ?? [height, width]);
}

/** TensorFlow ignores EXIF rotation and BMP palettes, gives a GIF an extra dimension, and reads WebP only in its newest versions and TIFF in none. */
function tensorflowDecodes(bytes: Buffer, { format, isRotated, isCmyk }: ImageFacts, channels: number): boolean {
  if (isRotated) return false;
  if (format === 'jpeg') return channels === 3 || (channels === 1 && !isCmyk);
  if (format === 'bmp')
    return channels === 3 && bytes.readUInt16LE(28) === 24 && bytes.length === bytes.readUInt32LE(2);
  return format === 'png';
}

function toPixels(value: unknown, schema: ImageSchema, path: string): Pixels {
  if (!isList(value) && !isShaped(value)) throw wrongType(path, 'a path, an encoded image or pixels', value);
  if (value instanceof Uint8Array && (schema.shape.includes(null) || !resolveShape(schema.shape, value.length))) {
    throw valueError(
      path,
      `has ${value.length} bytes that are neither a PNG, JPEG, GIF, BMP, WebP or TIFF file nor pixels of shape ${formatShape(schema.shape)}`,
      'Where the size varies, give pixels as { data, shape: [height, width, channels] }.',
    );
  }
  const lacksChannels =
    schema.shape[2] === 1 && (isShaped(value) ? value.shape.length === 2 : isList(value[0]) && !isList(value[0][0]));
  const { data, shape } = flattenTensor(value, lacksChannels ? schema.shape.slice(0, 2) : schema.shape, path);
  if (data.length === 0) throw valueError(path, 'has no pixels');
  const [height, width, channels = 1] = shape;
  if (channels > 4) throw valueError(path, `has ${channels} channels, and an image holds at most 4`);
  if (height * width > 1 << 16) checkPixelCount(height, width);
  const dtype = schema.dtype ?? 'uint8';
  if (data instanceof DTYPES[dtype].array) return { data, height, width, channels };
  const [check, checked] = [numberCheck(dtype, path), new DTYPES[dtype].array(data.length)];
  for (let index = 0; index < data.length; index++) checked[index] = check(data[index]) as number;
  return { data: checked, height, width, channels };
}
