import { formatShape, type Shape } from '../../columns/dtypes.js';
import { inspectImage } from '../../formats/images/image.js';
import { RowError } from '../../support/errors.js';
import { checkOptionNames } from '../../support/options.js';
import { checkShape, type Documented, misuse, typed } from '../declaring.js';
import { tensorOf } from '../schema.js';
import { pythonFeature, shapeFromJson } from '../tfds/feature-json.js';
import type { Feature } from '../types.js';
import { isMediaFile, type MediaFile, withMediaFile } from '../values/media-files.js';
import { wrongType } from '../values/scalars.js';
import { imageToJson } from './image.js';
import type { Kind } from './kind.js';

export interface GifSchema {
  kind: 'gif';
  /** Frames, height, width, channels. */
  shape: Shape;
}

/** TFDS's `Image` with a shape of four dimensions. */
export const gif: Kind<GifSchema, typeof makeGif> = {
  make: makeGif,
  describe: ({ shape }) => `gif${formatShape(shape)}`,
  storedAs: () => tensorOf('bytes'),
  seenAs: ({ shape }) => ({ kind: 'image', shape: shape.slice(1) }),
  loader:
    ({ shape }, path) =>
    (value) =>
      isMediaFile(value) ? withMediaFile(value, 'image', path, (bytes) => checkGif(bytes, shape)) : value,
  preparer: (_schema, path) => (value) => {
    if (value instanceof Uint8Array) return value;
    throw wrongType(path, 'a path or the bytes of a GIF', value, 'For frames of pixels, use feature.video().');
  },
  toTfds: (schema) => pythonFeature('image_feature.Image', { image: imageToJson(schema) }),
  fromTfds({ image }, path) {
    const shape = image ? shapeFromJson(image, path) : [];
    return shape.length === 4 ? { kind: 'gif', shape } : undefined;
  },
};

/** Stores a GIF as it is, with all its frames. The shape is `[frames, height, width, 3]`. */
function makeGif(options: { shape?: Shape } & Documented = {}): Feature<MediaFile> {
  const { shape = [null, null, null, 3] } = checkOptionNames('feature.gif', options, ['shape', 'doc']);
  if (checkShape('gif', shape).length !== 4 || shape[3] !== 3)
    throw misuse('gif', 'shape is [frames, height, width, 3]');
  return typed({ kind: 'gif', shape }, options);
}

async function checkGif(bytes: Buffer, shape: Shape): Promise<Buffer> {
  const { format, frames, height, width } = await inspectImage(bytes);
  if (format !== 'gif') throw new RowError(`the image is a ${format.toUpperCase()}, not a GIF`);
  const found = [frames, height, width, 3];
  if (found.every((length, axis) => length === (shape[axis] ?? length))) return bytes;
  throw new RowError(`the GIF has shape ${formatShape(found)}, not ${formatShape(shape)}`, {
    hint: 'Declare null for a length that varies.',
  });
}
