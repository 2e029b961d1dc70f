import { join } from 'node:path';
import sharp from 'sharp';
import { expect, test } from 'vitest';
import { build, feature, openDataset, source, type BuildOptions } from 'tfshard';
import { built, folderWith } from '../../support/harness.js';

const [HEIGHT, WIDTH] = [300, 400];
const pixels = Uint8Array.from(
  { length: HEIGHT * WIDTH * 3 },
  (_, at) => 128 + 100 * Math.sin((at % (3 * WIDTH)) / 90) + ((at * 7) % 5),
);
const picture = () => sharp(pixels, { raw: { height: HEIGHT, width: WIDTH, channels: 3 } });

async function imagesBuiltFrom(files: Record<string, Buffer>, options: BuildOptions): Promise<Buffer[]> {
  const [{ path }] = await build(folderWith(files), {
    dataDir: folderWith(),
    runner: 'local',
    disableShuffling: true,
    ...options,
  });
  const images: Buffer[] = [];
  for await (const { image } of await openDataset(path)) images.push(image as Buffer);
  return images;
}

const FORMS = {
  'a.jpg': () => picture().jpeg().toBuffer(),
  'progressive.jpg': () => picture().jpeg({ progressive: true }).toBuffer(),
  'a.png': () => picture().png().toBuffer(),
  'a.webp': () => picture().webp().toBuffer(),
};

test.each(Object.entries(FORMS))('%s that is cut off is refused by either check', async (name, encode) => {
  const whole = await encode();
  for (const checkImages of ['decode', 'structure'] as const) {
    expect(await imagesBuiltFrom({ [name]: whole }, { checkImages })).toHaveLength(1);
    for (const share of [0.3, 0.98])
      await expect(
        imagesBuiltFrom({ [name]: whole.subarray(0, Math.floor(whole.length * share)) }, { checkImages }),
      ).rejects.toThrow(`${name}: the image is corrupt`);
  }
});

test('only decoding finds a JPEG whose tables are missing', async () => {
  const damaged = await FORMS['a.jpg']();
  // The quantization tables become a comment.
  damaged[damaged.indexOf(Buffer.of(0xff, 0xdb)) + 1] = 0xfe;
  expect(await imagesBuiltFrom({ 'a.jpg': damaged }, { checkImages: 'structure' })).toEqual([damaged]);
  await expect(imagesBuiltFrom({ 'a.jpg': damaged }, {})).rejects.toThrow('the image is corrupt');
});

test('a rotated JPEG is still turned upright when only its structure is checked', async () => {
  const [image] = await imagesBuiltFrom(
    { 'a.jpg': await picture().withMetadata({ orientation: 6 }).jpeg().toBuffer() },
    { checkImages: 'structure' },
  );
  expect(await sharp(image).metadata()).toMatchObject({ height: WIDTH, width: HEIGHT });
});

test.each([1, 3])('resized images of %i channels become JPEGs that are close to the PNGs', async (imageChannels) => {
  const files = { 'a.jpg': await FORMS['a.jpg'](), 'b.png': await FORMS['a.png']() };
  const resized = (options: BuildOptions) => imagesBuiltFrom(files, { imageSize: [60, 50], imageChannels, ...options });
  const [pngs, jpegs, rough] = [
    await resized({}),
    await resized({ imageFormat: 'jpeg' }),
    await resized({ imageFormat: 'jpeg', imageQuality: 10 }),
  ];
  for (const [index, jpeg] of jpegs.entries()) {
    expect(await sharp(jpeg).metadata()).toMatchObject({
      format: 'jpeg',
      height: 60,
      width: 50,
      channels: imageChannels,
    });
    const [found, exact] = await Promise.all([jpeg, pngs[index]].map((image) => sharp(image).raw().toBuffer()));
    expect(Math.max(...found.map((value, at) => Math.abs(value - exact[at])))).toBeLessThan(12);
    expect(rough[index].length).toBeLessThan(jpeg.length);
  }
});

test('pixels become a JPEG where the feature asks for that', async () => {
  const features = { image: feature.image({ shape: [HEIGHT, WIDTH, 3], format: 'jpeg' }) };
  const { rows } = await built({ features, splits: () => ({ train: source.from([{ image: pixels }]) }) });
  expect(await sharp(rows[0].image as Buffer).metadata()).toMatchObject({ format: 'jpeg', height: HEIGHT });
});

test('JPEG is refused where it would lose more than detail', async () => {
  expect(() => feature.image({ shape: [null, null, 4], format: 'jpeg' })).toThrow('no alpha channel');
  expect(() => feature.image({ palette: 'indexes', format: 'jpeg' })).toThrow('palette indexes');
  await expect(build(join(folderWith({ 'a.png': await FORMS['a.png']() })), { imageQuality: 50 })).rejects.toThrow(
    'needs --image_format jpeg',
  );
});
