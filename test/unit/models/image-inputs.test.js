import { describe, expect, test } from 'vitest';
import { encodePng } from '../../../dist/formats/images/png.js';
import { feature, input, train } from '../../../dist/bundle/index.js';
import { transformPixels } from '../../../dist/models/inputs/images/transform.js';
import { folderWith, range } from '../../support/harness.js';
import { encoded, fedValues, picture } from '../../support/model-inputs.js';
import { datasetOf, distance, modelModule, sequential } from '../../support/models.js';

const grey = (rows, type = Uint8Array) => ({
  data: type.from(rows.flat()),
  height: rows.length,
  width: rows[0].length,
  channels: 1,
});
const transformed = (pixels, options, chance) => [...transformPixels(pixels, input.image(options), chance).data];
/** The different results of 200 draws. */
const outcomes = (pixels, options) =>
  [...new Set(range(200).map((draw) => transformed(pixels, options, [draw]).join()))].sort();

async function fed(value, kind, adapter, fitted) {
  return (
    await fedValues(
      await encoded(await datasetOf([{ value }], { value: kind }), { inputs: { value: adapter } }, { value: fitted }),
    )
  )[0];
}

describe('augmentation', () => {
  const square = grey([
    [1, 2],
    [3, 4],
  ]);

  test.each([
    [true, ['1,2,3,4', '2,1,4,3']],
    ['vertical', ['1,2,3,4', '3,4,1,2']],
    ['both', ['1,2,3,4', '2,1,4,3', '3,4,1,2', '4,3,2,1']],
  ])('flip: %s', (flip, expected) => expect(outcomes(square, { augment: { flip } })).toEqual(expected));

  test('a crop takes every place that it has room for', () => {
    expect(outcomes(grey([[1, 2, 3, 4]]), { size: [1, 2], resize: 'crop', augment: { crop: true } })).toEqual([
      '1,2',
      '2,3',
      '3,4',
    ]);
    expect(outcomes(square, { augment: { crop: { padding: 1 } } })).toHaveLength(9);
    expect(outcomes(square, { size: 1, augment: { crop: { area: [0.25, 0.25] } } })).toEqual(['1', '2', '3', '4']);
  });

  test('brightness shifts by up to a share of white, contrast scales about the mean, and both clip', () => {
    const drawn = (augment) => range(200).map((draw) => transformed(grey([[10, 110]]), { augment }, [draw]));
    const extremes = (values) => [Math.min(...values), Math.max(...values)];
    expect(distance(extremes(drawn({ brightness: 0.2 }).map(([, light]) => light)), [59, 161])).toBeLessThan(3);
    expect(Math.min(...drawn({ brightness: 0.2 }).flat())).toBe(0);
    expect(distance(extremes(drawn({ contrast: 0.1 }).map(([, light]) => light)), [105, 115])).toBe(0);
    expect(new Set(drawn({ contrast: 0.1 }).map(([dark, light]) => dark + light))).toEqual(new Set([120]));
  });

  test('a mask is cropped and flipped as its image is', () => {
    const [image, framing] = [picture(20, 30, 1), { flip: 'both', crop: { area: [0.2, 1] } }];
    const [mask, lit] = [framing, { ...framing, contrast: 1e-9 }].map((augment) =>
      range(20).map((draw) => transformed(image, { size: 8, augment }, [draw])),
    );
    expect(lit).toEqual(mask);
  });
});

test.each([Uint16Array, Float32Array])('pixels of %o are resampled as bytes are, but for rounding', (type) => {
  const [bytes, options] = [picture(31, 17), { size: [9, 12], resize: 'pad' }];
  expect(
    distance(transformed({ ...bytes, data: type.from(bytes.data) }, options), transformed(bytes, options)),
  ).toBeLessThanOrEqual(1);
});

test('channels are converted, and each has its own mean and deviation', async () => {
  const adapter = input.image({ channels: 3, factor: 1 / 10, mean: [1, 2, 3], deviation: [1, 2, 4] });
  const kind = feature.image({ shape: [1, 2, 1] });
  expect(await fed(encodePng(grey([[10, 50]])), kind, adapter, { shape: [1, 2, 3] })).toEqual([
    0, -0.5, -0.5, 4, 1.5, 0.5,
  ]);
});

test('a tensor is resized too, and the classes of a mask are not blended', async () => {
  const [rows, adapter, fitted] = [[[0, 8]], input.image({ size: 1 }), { shape: [1, 1, 1] }];
  expect(await fed(rows, feature.tensor({ dtype: 'uint8', shape: [1, 2] }), adapter, fitted)).toEqual([4]);
  expect(await fed(encodePng(grey(rows)), feature.labeledImage({ numClasses: 9 }), adapter, fitted)).toEqual([8]);
});

test.each([
  [{ size: 8, std: 1 }, /no option "std"/],
  [{ size: [8] }, /size is a whole number/],
  [{ resize: 'crop' }, /resize needs a size/],
  [{ size: 8, resize: 'cover' }, /resize is "stretch", "crop", "pad" or "none"/],
  [{ size: 8, cropFraction: 87.5 }, /cropFraction is a number from/],
  [{ deviation: [1, 0, 1] }, /deviation is a number above 0/],
  [{ augment: true }, /takes an object of options/],
  [{ augment: { rotate: 1 } }, /no option "rotate"/],
  [{ augment: { brightness: 20 } }, /brightness is a number from 0 to 1/],
  [{ size: 8, augment: { crop: true } }, /no room to move/],
  [{ size: 8, augment: { crop: { area: [1, 0.5] } } }, /area is \[least, most\]/],
])('input.image(%j) is refused', (options, message) => expect(() => input.image(options)).toThrow(message));

test.each([
  ['mean: [100, 110, 120]', /3 values in its mean, but "image" has 1 channel/],
  ['mean: 0.5, deviation: 0.2', /suit pixels from 0 to 1, but its pixels reach 255/],
])('%s on grey bytes is refused before training', async (options, message) => {
  const dataset = await datasetOf([{ image: encodePng(grey([[1]])) }], { image: feature.image({ shape: [1, 1, 1] }) });
  const module = modelModule(
    `inputs: { image: input.image({ ${options} }) }, labels: [], ${sequential('l.flatten()')}`,
  );
  await expect(train(module, { dataset, modelDir: folderWith(), backend: 'wasm' })).rejects.toThrow(message);
});

describe('input.hash', () => {
  const bins = (value, kind, options, width = 1) =>
    fed(value, kind, input.hash({ numBins: 1000, ...options }), { dtype: 'int32', shape: [width] });

  test('a number, its digits, their bytes and a class of that name share a bin', async () => {
    const found = [
      await bins(42, feature.int64()),
      await bins(42, feature.float64()),
      await bins(Buffer.from('42'), feature.bytes()),
      await bins(0, feature.classLabel({ names: ['42'] })),
    ];
    expect(found).toEqual(new Array(4).fill(await bins('42', feature.text())));
  });

  test('padding and missing ids have bin 0 to themselves', async () => {
    expect(await bins(['a', 'b'], feature.sequence(feature.text()), { numBins: 2, length: 3 }, 3)).toEqual([1, 1, 0]);
    expect(await bins(null, feature.optional(feature.int64()), { maskValue: -1 })).toEqual([0]);
  });

  test('a fraction is no id, and the bins must be counted', async () => {
    await expect(bins(0.5, feature.float64())).rejects.toThrow(/row 0: feature "value" is 0.5, where input.hash needs/);
    expect(() => input.hash({})).toThrow(/numBins is a whole number from 1/);
  });
});
