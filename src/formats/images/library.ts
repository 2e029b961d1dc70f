import type Sharp from 'sharp';
import { changeHost } from '../../support/host.js';
import type { Pixels } from './png.js';

let library: typeof Sharp | undefined;

export async function open(image: Buffer | Pixels): Promise<ReturnType<typeof Sharp>> {
  const sharp = (library ??= (await import('sharp')).default);
  changeHost('sharp', () => {
    const [threads, { memory, files, items }] = [sharp.concurrency(), sharp.cache()];
    // Each core already has a worker of its own, and no image is opened twice.
    sharp.concurrency(1);
    sharp.cache(false);
    return () => {
      sharp.concurrency(threads);
      sharp.cache({ memory: memory.max, files: files.max, items: items.max });
    };
  });
  if (Buffer.isBuffer(image)) return sharp(image, { failOn: 'error', limitInputPixels: false, ignoreIcc: true });
  const { data, height, width, channels } = image;
  return sharp(data, { raw: { height, width, channels: channels as 1 | 2 | 3 | 4 }, limitInputPixels: false });
}
