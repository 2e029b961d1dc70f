/** The options of `input.image`, and the form in which a model saves them. */
import { type Filter, INTERPOLATIONS } from '../../../formats/images/resampling/taps.js';
import { TfshardError } from '../../../support/errors.js';
import { withoutUndefined } from '../../../support/objects.js';
import { checkOptionNames } from '../../../support/options.js';
import { isPlainObject, orList, show } from '../../../support/text.js';

const RESIZINGS = ['stretch', 'crop', 'pad', 'none'] as const;
const FLIPS = ['horizontal', 'vertical', 'both'] as const;

export type Size = readonly [height: number, width: number];
export type Bounds = readonly [least: number, most: number];

export interface RandomCrop {
  /** Black pixels that are added on each side before the crop is placed. */
  padding?: number;
  /** Takes this share of the image's area, with a width over height within `ratio`, and stretches it to the size. */
  area?: Bounds;
  ratio?: Bounds;
}

/** Random changes, made in training only. */
export interface Augmentation {
  /** Mirrors half of the images. `true` is 'horizontal'. */
  flip?: boolean | (typeof FLIPS)[number];
  /** `true` puts the crop in a random place and not in the centre. */
  crop?: boolean | RandomCrop;
  /** Adds or takes away up to this share of white, as Keras's `RandomBrightness`. */
  brightness?: number;
  /** Scales each channel about its mean by 1 plus or minus up to this, as Keras's `RandomContrast`. */
  contrast?: number;
}

/** All that is done to pixels before they are scaled. */
export interface ImageTransform extends Partial<Filter> {
  imageSize?: Size;
  /** 'crop' and 'pad' keep the proportions. 'none' only crops or pads. */
  resize?: (typeof RESIZINGS)[number];
  /** Resizes to the size over this fraction, and crops the centre. It is timm's `crop_pct`. */
  cropFraction?: number;
  /** Makes grey images RGB, or colour images grey. */
  channels?: 1 | 3;
  augment?: Augmentation;
  /** How a JPEG is decoded: 'fast' as TensorFlow does by default, or 'accurate' as Pillow does. */
  dct?: 'fast' | 'accurate';
}

export interface ImageOptions extends Omit<ImageTransform, 'imageSize'> {
  size?: number | Size;
  factor?: number;
  /** Subtracted after `factor`: one number, or one for each channel. The result is divided by `deviation`. */
  mean?: number | readonly number[];
  deviation?: number | readonly number[];
}

export interface ImageSettings extends ImageTransform {
  factor?: number;
  mean?: readonly number[];
  deviation?: readonly number[];
}

const SIZING_OPTIONS = ['resize', 'cropFraction', 'interpolation', 'antialias'] as const;
const OPTIONS = ['size', ...SIZING_OPTIONS, 'channels', 'dct', 'factor', 'mean', 'deviation', 'augment'];

export function imageSettings(options: ImageOptions & Pick<ImageTransform, 'imageSize'>): ImageSettings {
  const known = isPlainObject(options) && 'imageSize' in options ? [...OPTIONS, 'imageSize'] : OPTIONS;
  const {
    size = options.imageSize,
    mean,
    deviation,
    augment,
    ...rest
  } = checkOptionNames('input.image', options, known);
  const { cropFraction, resize = cropFraction === undefined ? undefined : 'crop' } = options;
  const isCentred = mean !== undefined || deviation !== undefined;
  const settings: ImageSettings = withoutUndefined({
    ...rest,
    imageSize: typeof size === 'number' ? ([size, size] as const) : size,
    resize,
    mean: isCentred ? [mean ?? 0].flat() : undefined,
    deviation: isCentred ? [deviation ?? 1].flat() : undefined,
    augment,
  });
  checkSizing(settings);
  checkScaling(settings);
  checkOneOf('dct', settings.dct, ['fast', 'accurate']);
  if (augment !== undefined) checkAugmentation(augment, settings);
  return settings;
}

function check(name: string, value: unknown, isValid: boolean, expected: string): void {
  if (value !== undefined && !isValid)
    throw new TfshardError(`input.image: ${name} is ${expected}, not ${show(value)}`);
}

function checkOneOf(name: string, value: unknown, choices: readonly unknown[]): void {
  check(name, value, choices.includes(value), orList(choices.map(show)));
}

const isCount = (value: unknown): boolean => Number.isInteger(value) && (value as number) > 0;
const isWithin = (value: unknown, least: number, most: number): boolean =>
  typeof value === 'number' && value >= least && value <= most;
const isPair = (value: unknown, isItem: (item: unknown) => boolean): boolean =>
  Array.isArray(value) && value.length === 2 && value.every(isItem);
const areBounds = (value: Bounds | undefined, most: number): boolean =>
  isPair(value, (item) => isWithin(item, Number.MIN_VALUE, most)) && value![0] <= value![1];

function checkSizing(settings: ImageSettings): void {
  const { imageSize, resize, cropFraction, interpolation, antialias, channels } = settings;
  check('size', imageSize, isPair(imageSize, isCount), 'a whole number of at least 1, or [height, width]');
  checkOneOf('resize', resize, RESIZINGS);
  check('cropFraction', cropFraction, isWithin(cropFraction, 0.01, 1), 'a number from 0.01 to 1');
  checkOneOf('interpolation', interpolation, INTERPOLATIONS);
  checkOneOf('antialias', antialias, [true, false]);
  checkOneOf('channels', channels, [1, 3]);
  const idle = SIZING_OPTIONS.find((name) => settings[name] !== undefined);
  if (idle && !imageSize) throw new TfshardError(`input.image: ${idle} needs a size`);
  if (cropFraction !== undefined && resize === 'none')
    throw new TfshardError(`input.image: cropFraction says how far to resize, so it cannot go with resize: 'none'`);
}

function checkScaling({ factor, mean, deviation }: ImageSettings): void {
  const areAll = (values: readonly number[] = [], least: number): boolean =>
    values.length > 0 && values.every((value) => isWithin(value, least, Number.MAX_VALUE));
  check('factor', factor, Number.isFinite(factor), 'a number');
  check('mean', mean, areAll(mean, -Number.MAX_VALUE), 'a number, or one for each channel');
  check('deviation', deviation, areAll(deviation, Number.MIN_VALUE), 'a number above 0, or one for each channel');
}

function checkAugmentation(augment: Augmentation, settings: ImageSettings): void {
  checkOptionNames('augment of input.image', augment, ['flip', 'crop', 'brightness', 'contrast']);
  checkOneOf('augment.flip', augment.flip, [true, false, ...FLIPS]);
  for (const name of ['brightness', 'contrast'] as const)
    check(`augment.${name}`, augment[name], isWithin(augment[name], 0, 1), 'a number from 0 to 1');
  if (augment.crop) checkCrop(augment.crop === true ? {} : augment.crop, settings);
}

function checkCrop(crop: RandomCrop, { imageSize, resize = 'stretch', cropFraction = 1 }: ImageSettings): void {
  const { padding, area, ratio } = checkOptionNames('augment.crop of input.image', crop, ['padding', 'area', 'ratio']);
  check('augment.crop.padding', padding, isCount(padding), 'a whole number of at least 1');
  check('augment.crop.area', area, areBounds(area, 1), '[least, most], above 0 and up to 1');
  check('augment.crop.ratio', ratio, areBounds(ratio, Number.MAX_VALUE), '[least, most], above 0');
  if (ratio && !area) throw new TfshardError('input.image: augment.crop.ratio needs an area');
  if (padding && area) throw new TfshardError('input.image: augment.crop takes a padding or an area, not both');
  const hasRoom = imageSize !== undefined && (resize !== 'stretch' || cropFraction < 1);
  if (!hasRoom && !padding && !area)
    throw new TfshardError('input.image: a random crop has no room to move, since the whole image is used', {
      hint: 'Give a size and cropFraction: 0.875, or crop: { padding: 4 }, or crop: { area: [0.3, 1] }.',
    });
}
