/** Gives a model its images at its own size, with the channels last or first. */
import { formatShape, isNumeric, type Shape } from '../../../columns/dtypes.js';
import { imageOf } from '../../../features/kinds/registry.js';
import { show } from '../../../support/text.js';
import type { NdArray } from '../../arrays.js';
import type { BlockContext, RowBlock } from '../../block.js';
import type { Port } from '../engine.js';

/** Transformers' name for an image. Its models take the channels first, and their exports often leave every length open. */
const PIXEL_VALUES = 'pixel_values';

/** Returns nothing unless the column holds one image a row, and the input takes one. */
export function imageReader(
  port: Port,
  column: string,
  context: BlockContext,
): ((block: RowBlock) => NdArray) | undefined {
  const image = imageOf(context.leaves.get(column));
  if (!image || port.shape?.length !== 4 || !isNumeric(port.dtype) || context.isWithin('sequence', column))
    return undefined;
  const inner = port.shape.slice(1);
  const isFirst = takesChannelsFirst(inner, image.shape) ?? port.name === PIXEL_VALUES;
  const wanted = isFirst ? [inner[1], inner[2], inner[0]] : inner;
  const [height, width, channels] = wanted;
  if (wanted.some((length, axis) => length !== null && length !== image.shape[axis]) && (channels ?? 1) <= 4) {
    context.imageFits.set(column, {
      ...(height && width && { size: [height, width], filter: port.filter }),
      ...(channels && { channels }),
    });
    context.warnings.add(
      `the images of ${show(column)} are ${formatShape(image.shape)}, and are converted to the ${formatShape(wanted)} that the model takes`,
    );
  }
  if (port.name === PIXEL_VALUES)
    context.warnings.add(
      `${show(port.name)} is given the pixels of ${show(column)} unscaled; if the model expects them scaled, do that in a defineMap module`,
    );
  return (block) => {
    const array = block.array(column, port.dtype);
    return isFirst && array.shape.length === 4 ? channelsFirst(array) : array;
  };
}

/** Undefined where the shapes do not tell. */
function takesChannelsFirst(wanted: Shape, [height, width, channels]: Shape): boolean | undefined {
  const fits = (given: Shape): boolean => given.every((length, axis) => length === (wanted[axis] ?? length));
  const [fitsFirst, fitsLast] = [fits([channels, height, width]), fits([height, width, channels])];
  if (fitsFirst !== fitsLast) return fitsFirst;
  const couldBeChannels = (length: number | null): boolean => length !== null && length <= 4;
  if (couldBeChannels(wanted[2])) return false;
  return couldBeChannels(wanted[0]) || undefined;
}

function channelsFirst({ dtype, shape: [rows, height, width, channels], data: given }: NdArray): NdArray {
  const data = new (given.constructor as new (length: number) => unknown[])(given.length);
  const pixels = height * width;
  for (let row = 0, to = 0; row < rows; row++)
    for (let channel = 0; channel < channels; channel++)
      for (let pixel = 0; pixel < pixels; pixel++) data[to++] = given[(row * pixels + pixel) * channels + channel];
  return { dtype, shape: [rows, channels, height, width], data };
}
