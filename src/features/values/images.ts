/** Turns what users give for an image feature into bytes that TensorFlow decodes to the declared shape. */
import {
  checkPixelCount,
  decodeImage,
  imageFormatOf,
  inspectImage,
  type DecodeOptions,
  type ImageFacts,
} from '../../formats/images/image.js';
import { encodePng, type Pixels } from '../../formats/images/png.js';
import { readAll } from '../../storage/files.js';
import { absolutePath, displayPath } from '../../storage/paths.js';
import { isThenable } from '../../support/async.js';
import { asBuffer } from '../../support/bytes.js';
import { codeOf, locate, messageOf, RowError } from '../../support/errors.js';
import { ownField, setField, type Row } from '../../support/objects.js';
import { show } from '../../support/text.js';
import { isPath } from './composites.js';
import { DTYPES, formatShape } from '../../columns/dtypes.js';
import { numberCheck, valueError, wrongType } from './scalars.js';
import { childPath, type ImageSchema, type Schema } from '../schema.js';
import { flattenTensor, isList, isShaped, resolveShape } from './tensors.js';

type Note = (text: string) => void;
/** Returns the value itself where nothing in it has to be loaded, else a promise of a copy. */
export type ImageLoader = (value: unknown) => unknown;

class LoadedImage {
  constructor(readonly bytes: Uint8Array) {}
}

export function decodeOptionsOf({ shape, dtype, palette }: ImageSchema): DecodeOptions {
  return { channels: shape[2] ?? 3, dtype, isIndexed: palette === 'indexes' };
}

/** The encoder's part: by now an image is either loaded or plain pixels. */
export function storedImageBytes(value: unknown, schema: ImageSchema, path: string): Uint8Array {
  return value instanceof LoadedImage ? value.bytes : encodePng(toPixels(value, schema, path));
}

/** Reading, checking and converting files is asynchronous, so it is a pass of its own before the encoder. */
export function imageLoader(schema: Schema, note: Note, path = ''): ImageLoader | undefined {
  if (schema.kind === 'image')
    return (value) => (needsLoading(value, schema) ? loadImage(value, schema, path, note) : value);
  if (schema.kind === 'optional') return imageLoader(schema.inner, note, path);
  if (schema.kind === 'sequence') {
    const loadItem = imageLoader(schema.inner, note, path);
    return loadItem && ((value) => (Array.isArray(value) ? Promise.all(value.map(loadItem)) : value));
  }
  if (schema.kind !== 'dict') return undefined;
  const loaders = schema.fields.flatMap(([name, field]) => {
    const load = imageLoader(field, note, childPath(path, name));
    return load ? [{ name, load }] : [];
  });
  if (loaders.length === 0) return undefined;
  return (value) => {
    if (typeof value !== 'object' || value === null) return value;
    const loading = loaders.map(({ name, load }) => load(ownField(value as Row, name)));
    if (!loading.some(isThenable)) return value;
    return Promise.all(loading).then((loaded) => {
      const copy: Row = { ...value };
      loaders.forEach(({ name }, index) => setField(copy, name, loaded[index]));
      return copy;
    });
  };
}

function needsLoading(value: unknown, schema: ImageSchema): boolean {
  if (value instanceof Uint8Array) return imageFormatOf(asBuffer(value)) !== undefined;
  return isPath(value) || (schema.resize === true && (isShaped(value) || Array.isArray(value)));
}

async function loadImage(value: unknown, schema: ImageSchema, path: string, note: Note): Promise<unknown> {
  if (!isPath(value) && !(value instanceof Uint8Array)) {
    return convert(toPixels(value, { ...schema, shape: [null, null, schema.shape[2]] }, path), schema);
  }
  try {
    return await conform(isPath(value) ? await readImageFile(value) : asBuffer(value), schema, (text) =>
      note(`feature ${show(path)}: ${text}`),
    );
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
    throw locate(error, `feature ${show(path)}${isPath(value) ? `, file ${displayPath(absolutePath(value))}` : ''}`);
  }
}

async function readImageFile(file: string | URL): Promise<Buffer> {
  try {
    return await readAll(absolutePath(file));
  } catch (error) {
    if (!['ENOENT', 'EISDIR', 'ENOTDIR', 'ENAMETOOLONG'].includes(codeOf(error) ?? '')) throw error;
    throw new RowError('there is no such image file', { hint: 'A relative path starts from the working directory.' });
  }
}

async function conform(bytes: Buffer, schema: ImageSchema, note: Note): Promise<LoadedImage> {
  const facts = await inspectImage(bytes);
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
  if (facts.frames > 1) note('only the first frame of an animated image is kept');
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
    return convert(schema.dtype ? bytes : (facts.pixels ?? bytes), schema);
  }
  // Only decoding shows that the whole file is sound.
  if (!facts.pixels || schema.dtype === 'float32')
    await decodeImage(bytes, { channels: schema.dtype ? 1 : 3, dtype: schema.dtype });
  return new LoadedImage(bytes);
}

async function convert(image: Buffer | Pixels, schema: ImageSchema): Promise<LoadedImage> {
  const { shape, resize } = schema;
  const size = resize ? ([shape[0], shape[1]] as [number, number]) : undefined;
  return new LoadedImage(encodePng(await decodeImage(image, { ...decodeOptionsOf(schema), size })));
}

/** TensorFlow ignores EXIF rotation and BMP palettes, gives a GIF an extra dimension, and reads WebP only in its newest versions. */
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
      `has ${value.length} bytes that are neither a PNG, JPEG, GIF, BMP or WebP file nor pixels of shape ${formatShape(schema.shape)}`,
      'Where the size varies, give pixels as { data, shape: [height, width, channels] }.',
    );
  }
  const lacksChannels =
    schema.shape[2] === 1 && (isShaped(value) ? value.shape.length === 2 : isList(value[0]) && !isList(value[0][0]));
  const { data, shape } = flattenTensor(value, lacksChannels ? schema.shape.slice(0, 2) : schema.shape, path);
  if (data.length === 0) throw valueError(path, 'has no pixels');
  const [height, width, channels = 1] = shape;
  if (height * width > 1 << 16) checkPixelCount(height, width);
  const dtype = schema.dtype ?? 'uint8';
  if (data instanceof DTYPES[dtype].array) return { data, height, width, channels };
  const [check, checked] = [numberCheck(dtype, path), new DTYPES[dtype].array(data.length)];
  for (let index = 0; index < data.length; index++) checked[index] = check(data[index]) as number;
  return { data: checked, height, width, channels };
}
