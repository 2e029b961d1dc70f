/** Values as they come from a dataset or from a user's hook. */
import { DTYPES } from '../columns/dtypes.js';
import { valueError, wrongType } from '../features/values/scalars.js';
import { flattenTensor, isList, isShaped, type FlatTensor } from '../features/values/tensors.js';
import type { ShapedValues } from '../features/types.js';
import { decodeImage, type DecodeOptions } from '../formats/images/image.js';
import type { Pixels } from '../formats/images/png.js';
import { ownField, setField, type Row } from '../support/objects.js';
import { isPlainObject } from '../support/text.js';

export function valueAt(row: unknown, names: readonly string[]): unknown {
  let value = row;
  for (const name of names)
    value = typeof value === 'object' && value !== null ? ownField(value as Row, name) : undefined;
  return value;
}

/** A scalar has the shape `[1]`, and a sparse vector is made dense. */
export function flatten(value: unknown, path: string): FlatTensor {
  if (typeof value !== 'object' || value === null) return { data: [value], shape: [1] };
  if (isShaped(value)) return value;
  if (isPlainObject(value) && isList(value.indices) && isList(value.values)) {
    const { indices, values } = value;
    const data = new Array<unknown>(Number(value.size)).fill(0);
    for (let index = 0; index < indices.length; index++) data[Number(indices[index])] = values[index];
    return { data, shape: [data.length] };
  }
  if (Buffer.isBuffer(value) || !isList(value))
    throw wrongType(path, 'a number, a text or a list of them', value, 'Convert it in the module.');
  let rank = 0;
  for (let inner: unknown = value; isList(inner); inner = inner[0]) rank++;
  return flattenTensor(value, new Array<null>(rank).fill(null), path);
}

/** Replaces the value at a path, in every item of the lists on the way to it. */
export function replaceAt(
  parent: unknown,
  [name, ...rest]: readonly string[],
  replace: (value: unknown) => unknown,
): void {
  if (Array.isArray(parent)) return parent.forEach((item) => replaceAt(item, [name, ...rest], replace));
  if (!isPlainObject(parent) || !Object.hasOwn(parent, name)) return;
  if (rest.length > 0) replaceAt(parent[name], rest, replace);
  else setField(parent, name, replace(parent[name]));
}

export const shapedPixels = ({ data, height, width, channels }: Pixels): ShapedValues => ({
  data,
  shape: [height, width, channels],
});

/** The pixels of an image, or of a list of equal images such as a video's frames. */
export async function decodeImages(
  value: unknown,
  options: DecodeOptions,
  path: string,
  decode = (bytes: Buffer): Promise<Pixels> => decodeImage(bytes, options),
): Promise<ShapedValues | null> {
  if (Buffer.isBuffer(value)) return shapedPixels(await decode(value));
  if (!Array.isArray(value)) return null;
  const frames: (ShapedValues | null)[] = [];
  for (const frame of value) frames.push(await decodeImages(frame, options, path, decode));
  const [first] = frames;
  if (!first || frames.some((frame) => frame?.shape.join() !== first.shape.join()))
    throw valueError(path, 'is a list of images that is empty or of several sizes, which makes no tensor');
  const data = new DTYPES[options.dtype ?? 'uint8'].array(frames.length * first.data.length);
  frames.forEach((frame, index) => data.set(frame!.data as ArrayLike<number>, index * first.data.length));
  return { data, shape: [frames.length, ...first.shape] };
}
