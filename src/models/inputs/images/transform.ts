/** What `input.image` does to pixels before it scales them. */
import { withChannels } from '../../../formats/images/pixels.js';
import type { Pixels } from '../../../formats/images/png.js';
import { asTypeOf, resample, whiteOf } from '../../../formats/images/resampling/resample.js';
import { type Labels, seededRandom } from '../../../support/random.js';
import { centredAxes, randomAxes } from './framing.js';
import type { Augmentation, ImageTransform } from './options.js';

/** `chance` seeds the augmentation, which is left out without it. The result may be the given pixels themselves. */
export function transformPixels(pixels: Pixels, transform: ImageTransform, chance?: Labels): Pixels {
  const { interpolation = 'bilinear', antialias = true, channels = pixels.channels, augment } = transform;
  const source = [pixels.height, pixels.width] as const;
  const random = augment && chance && seededRandom('augment', ...chance);
  // Drawn first, whatever the options, so that a mask without them is framed as its image is.
  const swings = random && { brightness: 2 * random() - 1, contrast: 2 * random() - 1 };
  const axes = random ? randomAxes(source, transform, random) : centredAxes(source, transform);
  const framed = withChannels(resample(pixels, axes, { interpolation, antialias }), channels);
  return swings && (augment.brightness || augment.contrast) ? relit(framed, augment, swings) : framed;
}

function relit(
  pixels: Pixels,
  { brightness = 0, contrast = 0 }: Augmentation,
  swings: Record<'brightness' | 'contrast', number>,
): Pixels {
  const { data, channels } = pixels;
  const white =
    data instanceof Float32Array ? data.reduce((most, value) => Math.max(most, Math.abs(value)), 0) : whiteOf(data);
  const [shift, gain] = [swings.brightness * brightness * white, 1 + swings.contrast * contrast];
  const hasAlpha = channels === 2 || channels === 4;
  const values = new Float32Array(data);
  for (let channel = 0; channel < (hasAlpha ? channels - 1 : channels); channel++) {
    let total = 0;
    for (let at = channel; at < values.length; at += channels) total += values[at];
    const mean = (total * channels) / values.length;
    for (let at = channel; at < values.length; at += channels) values[at] = (values[at] - mean) * gain + mean + shift;
  }
  return { ...pixels, data: asTypeOf(data, values) };
}
