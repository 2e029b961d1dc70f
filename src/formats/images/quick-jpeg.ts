/**
 * libjpeg-turbo decodes and encodes a JPEG in a third of the time that sharp takes. It is only ever a short cut for
 * decoding: whatever it has any doubt about goes to sharp, which has the last word.
 */
import type * as Turbo from '@julusian/jpeg-turbo';
import { asBuffer } from '../../support/bytes.js';
import { RowError } from '../../support/errors.js';
import { requireDependency } from '../../support/installation.js';
import { MIB } from '../../support/numbers.js';
import { Spare } from '../../support/spare.js';
import type { Pixels } from './png.js';

const pixelMemory = new Spare<Buffer>();
const outputMemory = new Spare<Buffer>();
/** Memory for a larger image is not kept. */
const MAX_KEPT_BYTES = 32 * MIB;

const MAX_JPEG_SIDE = 65_500;

const library = (): typeof Turbo => requireDependency('@julusian/jpeg-turbo') as typeof Turbo;
const formatOf = (channels: number): number => (channels === 1 ? library().FORMAT_GRAY : library().FORMAT_RGB);

/** Lends `use` the pixels as they are stored, or undefined if the library objects. They may be a level or two off. */
export async function withQuickPixels<Result>(
  jpeg: Buffer,
  { height, width, channels }: Omit<Pixels, 'data'>,
  use: (pixels: Pixels | undefined) => Result | Promise<Result>,
): Promise<Result> {
  const [size, format] = [height * width * channels, formatOf(channels)];
  const spare = pixelMemory.take(null);
  const memory = spare && spare.length >= size ? spare : Buffer.allocUnsafeSlow(size);
  let pixels: Pixels | undefined;
  try {
    pixels = { ...library().decompressSync(jpeg, memory, { format }), channels };
  } catch {
    // sharp decides.
  }
  const result = await use(pixels);
  if (memory.length <= MAX_KEPT_BYTES) pixelMemory.keep(null, memory);
  return result;
}

export function checkJpegSize({ height, width }: Pick<Pixels, 'height' | 'width'>): void {
  if (Math.max(height, width) > MAX_JPEG_SIDE) throw new RowError(`a JPEG cannot be ${height} high and ${width} wide`);
}

/** Takes bytes of one or three channels. */
export function compressJpeg({ data, height, width, channels }: Pixels, quality: number): Buffer {
  checkJpegSize({ height, width });
  const turbo = library();
  const subsampling = channels === 1 ? turbo.SAMP_GRAY : turbo.SAMP_420;
  // The room that the worst case needs is many times the result.
  const room = turbo.bufferSize({ height, width, subsampling });
  const memory = outputMemory.take(room) ?? Buffer.allocUnsafeSlow(room);
  if (room <= MAX_KEPT_BYTES) outputMemory.keep(room, memory);
  return Buffer.from(
    turbo.compressSync(asBuffer(data), memory, { format: formatOf(channels), height, width, quality, subsampling }),
  );
}
