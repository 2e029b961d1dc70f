import { formatShape, type Shape } from '../../columns/dtypes.js';
import { checkOptionNames } from '../../support/options.js';
import { show } from '../../support/text.js';
import { checkShape, type Documented, isCount, misuse, typed } from '../declaring.js';
import { sequenceOf, tensorOf } from '../schema.js';
import { type ArrayJson, pythonFeature, shapeFromJson, shapeToJson, unreadableFeature } from '../tfds/feature-json.js';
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
}

export const image: Kind<ImageSchema, typeof makeImage> = {
  make: makeImage,
  describe: ({ dtype, shape }) => `image${dtype ? `(${dtype})` : ''}${formatShape(shape)}`,
  storedAs: () => tensorOf('bytes'),
  loader: imageLoader,
  preparer: (schema, path) => (value) => storedImageBytes(value, schema, path),
  toTfds: ({ dtype = 'uint8', shape }) =>
    pythonFeature('image_feature.Image', { image: { dtype, shape: shapeToJson(shape) } }),
  fromTfds: (json, path) =>
    json.video ? sequenceOf(imageFromJson(json.video, path)) : json.image && imageFromJson(json.image, path),
};

/**
 * The shape is `[height, width, channels]`. With `resize`, images of another size are stretched to it;
 * with `resize: 'nearest'`, no pixels are blended in doing so.
 * `dtype` keeps 16-bit or float pixels. With `palette: 'indexes'` a palette PNG gives its numbers, as a mask needs.
 * A file that fits is stored as it is. Anything else becomes a PNG, or with `format: 'jpeg'` a JPEG of this `quality`.
 */
function makeImage(
  options: {
    shape?: Shape;
    resize?: boolean | 'nearest';
    dtype?: 'uint8' | 'uint16' | 'float32';
    palette?: 'colors' | 'indexes';
    format?: 'png' | 'jpeg';
    quality?: number;
  } & Documented = {},
): Feature<ImageValue> {
  checkOptionNames('feature.image', options, ['shape', 'resize', 'dtype', 'palette', 'format', 'quality', 'doc']);
  const { resize, dtype = 'uint8', palette = 'colors', format = 'png', quality } = options;
  const hasOneChannel = dtype === 'float32' || palette === 'indexes';
  const { shape = [null, null, hasOneChannel ? 1 : 3] } = options;
  if (!['uint8', 'uint16', 'float32'].includes(dtype)) throw misuse('image', 'dtype is uint8, uint16 or float32');
  if (!['colors', 'indexes'].includes(palette)) throw misuse('image', `palette is 'colors' or 'indexes'`);
  if (hasOneChannel && shape[2] !== 1) throw misuse('image', 'float32 pixels and palette indexes have one channel');
  if (checkShape('image', shape).length !== 3 || ![1, 2, 3, 4].includes(shape[2] ?? 0)) {
    throw misuse('image', 'shape is [height, width, channels], with 1 to 4 channels');
  }
  if (resize && shape.includes(null)) throw misuse('image', 'resize needs a height and a width');
  if (!['png', 'jpeg'].includes(format)) throw misuse('image', `format is 'png' or 'jpeg'`);
  if (format === 'jpeg' && (dtype !== 'uint8' || palette === 'indexes' || shape[2]! % 2 === 0))
    throw misuse(
      'image',
      'JPEG holds only 8-bit grey or colour, with no alpha channel, and would blur palette indexes',
    );
  if (quality !== undefined && (format !== 'jpeg' || !isCount(quality) || quality > 100))
    throw misuse('image', `quality is a whole number from 1 to 100, and needs format: 'jpeg'`);
  return typed(
    {
      kind: 'image',
      shape,
      ...(resize && { resize }),
      ...(dtype !== 'uint8' && { dtype }),
      ...(palette === 'indexes' && { palette }),
      ...(format === 'jpeg' && { format, ...(quality && { quality }) }),
    },
    options,
  );
}

function imageFromJson(json: ArrayJson, path: string): ImageSchema {
  const { dtype = 'uint8' } = json;
  if (dtype !== 'uint8' && dtype !== 'uint16' && dtype !== 'float32')
    throw unreadableFeature(path, `is an image of ${show(dtype)}`);
  return { kind: 'image', shape: shapeFromJson(json, path).slice(-3), ...(dtype !== 'uint8' && { dtype }) };
}
