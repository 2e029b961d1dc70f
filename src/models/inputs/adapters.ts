import { TfshardError } from '../../support/errors.js';
import { checkOptionNames, reportUnknownOptions } from '../../support/options.js';

/** How a feature becomes a tensor. It is plain data, and is saved with the model. */
export interface Adapter {
  adapter: 'raw' | 'normalize' | 'lookup' | 'oneHot' | 'tokens' | 'image';
  factor?: number;
  /** Pads a list with zeros, or cuts it, to this many values. */
  length?: number;
  /** The number that stands for a missing value. */
  missing?: number;
  /** Keeps only this many of the commonest values. */
  maxSize?: number;
  imageSize?: readonly [height: number, width: number];
}

type Options<Name extends keyof Adapter> = Partial<Pick<Adapter, Name>>;

function make(
  adapter: Adapter['adapter'],
  options: Partial<Adapter>,
  known: (keyof Adapter)[],
  required?: keyof Adapter,
): Adapter {
  const {
    length,
    maxSize,
    imageSize: size = [1, 1],
    factor = 1,
  } = checkOptionNames(`input.${adapter}`, options, known);
  if (required && options[required] === undefined) throw new TfshardError(`input.${adapter} needs a ${required}`);
  if (
    size.length !== 2 ||
    ![length ?? 1, maxSize ?? 1, ...size].every((count) => Number.isInteger(count) && count > 0) ||
    !Number.isFinite(factor)
  ) {
    throw new TfshardError(
      `input.${adapter}: length and maxSize are whole numbers of at least 1, size is two of them, and a factor is a number`,
    );
  }
  return { adapter, ...options };
}

/** Input adapters. Those that need statistics are fitted on the training split. */
export const input = {
  /** Numbers as they are: integers as int32, the rest as float32. */
  raw: (options: Options<'length' | 'missing'> = {}): Adapter => make('raw', options, ['length', 'missing']),
  rescale: (factor: number, options: Options<'length' | 'missing'> = {}): Adapter =>
    make('raw', { ...options, factor }, ['factor', 'length', 'missing'], 'factor'),
  /** Subtracts the mean and divides by the deviation, for each place on the last axis. A missing value becomes the mean. */
  normalize: (...extra: never[]): Adapter => {
    reportUnknownOptions('input.normalize', extra[0]);
    return make('normalize', {}, []);
  },
  /** An index into the vocabulary, with 0 for unknown and missing values. */
  lookup: (options: Options<'length' | 'maxSize'> = {}): Adapter => make('lookup', options, ['length', 'maxSize']),
  /** A class label has a place for each class; anything else is looked up first. A list sets several places. */
  oneHot: (options: Options<'maxSize'> = {}): Adapter => make('oneHot', options, ['maxSize']),
  /** The indexes of a text's lower-cased words, with 0 for padding and 1 for unknown words. */
  tokens: (options: { length: number; maxSize?: number }): Adapter =>
    make('tokens', options, ['length', 'maxSize'], 'length'),
  /** Pixels from 0 to 255, times `factor`, stretched to `size`. */
  image(options: { size?: number | readonly [number, number]; factor?: number } = {}): Adapter {
    const { size, ...rest } = checkOptionNames('input.image', options, [
      'size',
      'factor',
      ...('imageSize' in options ? ['imageSize'] : []),
    ]);
    return make('image', { imageSize: typeof size === 'number' ? [size, size] : size, ...rest }, [
      'imageSize',
      'factor',
    ]);
  },
};
