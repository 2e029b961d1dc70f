import { formatShape, type Shape } from '../../columns/dtypes.js';
import { checkOptionNames } from '../../support/options.js';
import { show } from '../../support/text.js';
import { checkShape, type Documented, isCount, misuse, typed } from '../declaring.js';
import { tensorOf } from '../schema.js';
import {
  type ArrayJson,
  type FeatureJson,
  pythonFeature,
  shapeFromJson,
  shapeToJson,
  unreadableFeature,
} from '../tfds/feature-json.js';
import type { Feature, ImageValue } from '../types.js';
import { imageLoader, storedImageBytes } from '../values/images.js';
import type { Kind } from './kind.js';

export interface ImageSchema {
  kind: 'image';
  /** Height, width, channels. */
  shape: Shape;
  resize?: boolean | 'nearest';
  /** Left out for uint8. A float32 image has one channel, and is stored as an RGBA PNG of its bytes, as in TFDS. */
  dtype?: 'uint16' | 'float32';
  /** Set where a palette PNG stands for its indexes. */
  palette?: 'indexes';
  /** Set where pixels, and files that are resized or converted, are stored as JPEG and not as PNG. */
  format?: 'jpeg';
  quality?: number;
  /** As `format`, but TFDS is told of it, and a file becomes a JPEG only by being resized. */
  encodingFormat?: EncodingFormat;
  /** Asks TFDS to show each value in a colour of its own. */
  useColormap?: true;
  /** Set where an EXIF rotation is not applied, as in every image that TFDS wrote. */
  ignoreExif?: true;
}

export type EncodingFormat = 'png' | 'jpeg';

export interface ImageOptions extends Documented {
  shape?: Shape;
  resize?: boolean | 'nearest';
  dtype?: 'uint8' | 'uint16' | 'float32';
  palette?: 'colors' | 'indexes';
  format?: EncodingFormat;
  quality?: number;
  encodingFormat?: EncodingFormat;
  useColormap?: boolean;
  ignoreExif?: boolean;
}

const OPTION_NAMES = [
  'shape',
  'resize',
  'dtype',
  'palette',
  'format',
  'quality',
  'encodingFormat',
  'useColormap',
  'ignoreExif',
  'doc',
];

export const image: Kind<ImageSchema, typeof makeImage> = {
  make: makeImage,
  describe: ({ dtype, shape }) => `image${dtype ? `(${dtype})` : ''}${formatShape(shape)}`,
  storedAs: () => tensorOf('bytes'),
  loader: imageLoader,
  preparer: (schema, path) => (value) => storedImageBytes(value, schema, path),
  toTfds: (schema) => pythonFeature('image_feature.Image', { image: imageToJson(schema) }),
  fromTfds(json, path) {
    const isPlain = json.image && !isLabeled(json) && shapeFromJson(json.image, path).length <= 3;
    return isPlain ? imageFromJson(json.image!, path) : undefined;
  },
};

/**
 * The shape is `[height, width, channels]`. With `resize`, images of another size are stretched to it;
 * with `resize: 'nearest'`, no pixels are blended in doing so.
 * `dtype` keeps 16-bit or float pixels. With `palette: 'indexes'` a palette PNG gives its numbers, as a mask needs.
 * A file that fits is stored as it is. Anything else becomes a PNG, or with `format: 'jpeg'` a JPEG of this `quality`.
 * `encodingFormat` and `useColormap` are TFDS's options of those names. With `ignoreExif`, no file is turned upright, as in TFDS.
 */
function makeImage(options: ImageOptions = {}): Feature<ImageValue> {
  return typed(imageSchemaOf('image', checkOptionNames('feature.image', options, OPTION_NAMES)), options);
}

/** `kind` names the function that was called, for errors. */
export function imageSchemaOf(kind: string, options: ImageOptions): ImageSchema {
  const { resize, dtype = 'uint8', palette = 'colors', format, quality, encodingFormat, useColormap } = options;
  const hasOneChannel = dtype === 'float32' || palette === 'indexes' || useColormap;
  const { shape = [null, null, hasOneChannel ? 1 : 3] } = options;
  if (!['uint8', 'uint16', 'float32'].includes(dtype)) throw misuse(kind, 'dtype is uint8, uint16 or float32');
  if (!['colors', 'indexes'].includes(palette)) throw misuse(kind, `palette is 'colors' or 'indexes'`);
  if (checkShape(kind, shape).length !== 3 || (shape[2] ?? 1) > 4)
    throw misuse(kind, 'shape is [height, width, channels], with 1 to 4 channels');
  if (useColormap && (shape[2] !== 1 || dtype === 'float32'))
    throw misuse(kind, 'labels and colour maps need one channel of uint8 or uint16');
  if (hasOneChannel && shape[2] !== 1) throw misuse(kind, 'float32 pixels and palette indexes have one channel');
  if (shape[2] === null && (resize || format || encodingFormat))
    throw misuse(kind, 'shape needs a number of channels where images are resized or have a format');
  if (resize && shape.includes(null)) throw misuse(kind, 'resize needs a height and a width');
  for (const name of ['format', 'encodingFormat'] as const)
    if (![undefined, 'png', 'jpeg'].includes(options[name])) throw misuse(kind, `${name} is 'png' or 'jpeg'`);
  if (format && encodingFormat && format !== encodingFormat) throw misuse(kind, 'format and encodingFormat differ');
  const isJpeg = (format ?? encodingFormat) === 'jpeg';
  if (isJpeg && (dtype !== 'uint8' || palette === 'indexes' || useColormap || shape[2]! % 2 === 0))
    throw misuse(
      kind,
      'JPEG holds only 8-bit grey or colour, with no alpha channel, and would blur palette indexes and labels',
    );
  if (quality !== undefined && (!isJpeg || !isCount(quality) || quality > 100))
    throw misuse(kind, 'quality is a whole number from 1 to 100, and is only for JPEG');
  return {
    kind: 'image',
    shape,
    ...(resize && { resize }),
    ...(dtype !== 'uint8' && { dtype }),
    ...(palette === 'indexes' && { palette }),
    ...(format === 'jpeg' && { format }),
    ...(quality && { quality }),
    ...(encodingFormat && { encodingFormat }),
    ...(useColormap && { useColormap }),
    ...(options.ignoreExif && { ignoreExif: true }),
  };
}

export function imageToJson({ dtype, encodingFormat, shape, useColormap }: Omit<ImageSchema, 'kind'>): ArrayJson {
  return { dtype: dtype ?? 'uint8', encodingFormat, shape: shapeToJson(shape), useColormap };
}

/** The shape is left as it is stated, also where it begins with a number of frames. */
export function imageFromJson(json: ArrayJson, path: string): ImageSchema {
  const { dtype = 'uint8', encodingFormat, useColormap } = json;
  if (dtype !== 'uint8' && dtype !== 'uint16' && dtype !== 'float32')
    throw unreadableFeature(path, `is an image of ${show(dtype)}`);
  return {
    kind: 'image',
    shape: shapeFromJson(json, path),
    ...(dtype !== 'uint8' && { dtype }),
    ...((encodingFormat === 'png' || encodingFormat === 'jpeg') && { encodingFormat }),
    ...(useColormap && { useColormap }),
    ignoreExif: true,
  };
}

export function isLabeled({ image, pythonClassName }: FeatureJson): boolean {
  return image?.label !== undefined || Boolean(pythonClassName?.endsWith('.LabeledImage'));
}
