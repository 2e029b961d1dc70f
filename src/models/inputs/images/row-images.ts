/** The images of a row: decoding them before `prepare`, and applying `input.image` after it. */
import { decodeImages, flatten, replaceAt, shapedPixels, valueAt } from '../../../blocks/values.js';
import { DTYPES, formatShape } from '../../../columns/dtypes.js';
import { imageOf } from '../../../features/kinds/registry.js';
import { leavesOf, type Schema } from '../../../features/schema.js';
import type { ShapedValues } from '../../../features/types.js';
import { valueError } from '../../../features/values/scalars.js';
import { isShaped } from '../../../features/values/tensors.js';
import { resizePixels } from '../../../formats/images/image.js';
import type { Pixels } from '../../../formats/images/png.js';
import { product } from '../../../support/numbers.js';
import type { Labels } from '../../../support/random.js';
import type { Encoding, ModelColumn } from '../columns.js';
import { isMissing, toNumber } from '../values.js';
import type { ImageDecoder, ImageJob } from './decoding.js';
import type { ImageTransform } from './options.js';
import { transformPixels } from './transform.js';

interface StoredImage {
  path: string;
  names: string[];
  /** It has a transform where one column alone takes the image, so that the whole of it need never leave the decoder. */
  job: Omit<ImageJob, 'bytes'>;
}

export function transformOf(column: ModelColumn): ImageTransform | undefined {
  const { adapter, imageSize, resize, cropFraction, interpolation, antialias, channels, augment } = column;
  if (adapter !== 'image' || !(imageSize || channels || augment)) return undefined;
  return { imageSize, resize, cropFraction, interpolation, antialias, channels, augment };
}

export class RowImages {
  private readonly stored: StoredImage[];
  /** The columns whose transform is still to be applied once the row is whole. */
  private readonly late: { index: number; column: ModelColumn; transform: ImageTransform }[];
  private readonly isFirstRevision: boolean;

  constructor(
    { columns, images, features: trainedFeatures, revision }: Encoding<ModelColumn>,
    features: Schema,
    namesAt: (path: string) => string[],
    isPrepared: boolean,
    private readonly decoder: ImageDecoder,
  ) {
    this.isFirstRevision = revision === undefined;
    const [trained, given] = [trainedFeatures ?? features, features].map((schema) => new Map(leavesOf(schema)));
    this.stored = images.flatMap(([path, channels]) => {
      const [leaf, stored] = [imageOf(trained.get(path)), imageOf(given.get(path))];
      if (!stored) return [];
      // Images are resized as the training images were when those were built.
      const size = leaf?.resize ? (leaf.shape.slice(0, 2) as [number, number]) : undefined;
      const { dtype, palette, ignoreExif } = stored;
      const takers = columns.filter((column) => column.path === path);
      const isFused = takers.length === 1 && !isPrepared && !this.isFirstRevision;
      const job = {
        options: { channels, size, dtype, isIndexed: palette === 'indexes', ignoreExif },
        isAccurate: this.isFirstRevision || (isPrepared ? columns : takers).some(({ dct }) => dct === 'accurate'),
        transform: isFused ? transformOf(takers[0]) : undefined,
      };
      return { path, names: namesAt(path), job };
    });
    this.late = columns.flatMap((column, index) => {
      const transform = transformOf(column);
      const isDone = this.stored.some(({ path, job }) => path === column.path && job.transform);
      return transform && !isDone ? { index, column, transform } : [];
    });
  }

  get isIdle(): boolean {
    return this.stored.length === 0 && (this.isFirstRevision || this.late.length === 0);
  }

  get hasLateWork(): boolean {
    return this.late.length > 0;
  }

  /** How many rows should be under way at a time. */
  get appetite(): number {
    return this.stored.length > 0 ? this.decoder.appetite : 1;
  }

  /** Puts pixels in the place of the row's image files. */
  async decode(row: object, chance?: Labels): Promise<void> {
    for (const { path, names, job } of this.stored) {
      const decode = (bytes: Buffer): Promise<Pixels> => this.decoder.decode({ ...job, bytes, chance });
      const pixels = await decodeImages(valueAt(row, names), job.options, path, decode);
      replaceAt(row, names, () => pixels);
    }
  }

  async transform(values: unknown[], chance?: Labels): Promise<void> {
    for (const { index, column, transform } of this.late) {
      const value = values[index];
      if (this.isFirstRevision) values[index] = isShaped(value) ? await stretchedWithSharp(value, column) : value;
      else if (!isMissing(value)) values[index] = transformed(value, column, transform, chance);
    }
  }
}

async function stretchedWithSharp({ data, shape }: ShapedValues, { imageSize }: ModelColumn): Promise<ShapedValues> {
  const [height, width, channels = 1] = shape;
  return shapedPixels(await resizePixels({ data: narrowest(data), height, width, channels }, imageSize!));
}

/** Takes `[height, width]`, `[height, width, channels]`, or a list of those last, which are all treated alike. */
function transformed(value: unknown, column: ModelColumn, transform: ImageTransform, chance?: Labels): ShapedValues {
  const { data: items, shape } = flatten(value, column.path);
  if (shape.length < 2 || shape.length > 4 || shape.includes(0) || items.length !== product(shape))
    throw valueError(column.path, `has shape ${formatShape(shape)}, where input.image needs [height, width, channels]`);
  const data = pixelData(items, column);
  const [height, width, channels = 1] = shape.slice(-3);
  const size = height * width * channels;
  const frames = Array.from({ length: data.length / size }, (_, frame) => {
    const pixels = { data: data.subarray(frame * size, (frame + 1) * size), height, width, channels };
    return shapedPixels(transformPixels(pixels, transform, chance));
  });
  const [first] = frames;
  if (shape.length < 4) return first;
  const joined = new DTYPES[data instanceof Uint8Array ? 'uint8' : 'float32'].array(frames.length * first.data.length);
  frames.forEach((frame, index) => joined.set(frame.data as ArrayLike<number>, index * first.data.length));
  return { data: joined, shape: [frames.length, ...first.shape] };
}

function pixelData(items: ArrayLike<unknown>, column: ModelColumn): Pixels['data'] {
  if (items instanceof Uint8Array || items instanceof Uint16Array || items instanceof Float32Array) return items;
  const numbers = new Float32Array(items.length);
  for (let index = 0; index < items.length; index++) numbers[index] = toNumber(items[index], column);
  if (column.storedAs === 'uint8') return new Uint8Array(numbers);
  return column.storedAs === 'uint16' ? new Uint16Array(numbers) : numbers;
}

/** `prepare` may give pixels as any numbers. Only bytes are resized as bytes. */
function narrowest(data: ShapedValues['data']): Pixels['data'] {
  if (data instanceof Uint8Array) return data;
  const numbers = Float32Array.from(data as ArrayLike<number>, Number);
  const areBytes = !(data instanceof Uint16Array) && numbers.every((value) => (value & 255) === value);
  return areBytes && !(data instanceof Float32Array) ? Uint8Array.from(numbers) : numbers;
}
