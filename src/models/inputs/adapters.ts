import type { PathLike } from '../../storage/paths.js';
import { TfshardError } from '../../support/errors.js';
import { checkOptionNames, reportUnknownOptions } from '../../support/options.js';
import { show } from '../../support/text.js';
import { type ImageOptions, type ImageSettings, imageSettings } from './images/options.js';
import { tokenizerAdapter, type TokenizerChoice, type TokenizerOptions } from './tokenized.js';

/** How a feature becomes a tensor. It is plain data, and is saved with the model. */
export interface Adapter extends ImageSettings {
  adapter: 'raw' | 'normalize' | 'lookup' | 'oneHot' | 'hash' | 'tokens' | 'tokenizer' | 'image';
  factor?: number;
  /** Pads a list with zeros, or cuts it, to this many values. */
  length?: number;
  /** The number that stands for a missing value. */
  missing?: number;
  /** Keeps only this many of the commonest values. */
  maxSize?: number;
  numBins?: number;
  /** The id that has bin 0 to itself. */
  maskValue?: string;
  tokenizer?: TokenizerChoice;
}

interface HashOptions {
  numBins: number;
  maskValue?: string | number | bigint;
  length?: number;
}

const MAX_BINS = 2 ** 31 - 1;

type Options<Name extends keyof Adapter> = Partial<Pick<Adapter, Name>>;

function make(
  adapter: Adapter['adapter'],
  options: Partial<Adapter>,
  known: (keyof Adapter)[],
  required?: keyof Adapter,
): Adapter {
  const { length, maxSize, factor = 1 } = checkOptionNames(`input.${adapter}`, options, known);
  if (required && options[required] === undefined) throw new TfshardError(`input.${adapter} needs a ${required}`);
  if (![length ?? 1, maxSize ?? 1].every((count) => Number.isInteger(count) && count > 0) || !Number.isFinite(factor)) {
    throw new TfshardError(
      `input.${adapter}: length and maxSize are whole numbers of at least 1, and a factor is a number`,
    );
  }
  return { adapter, ...options };
}

function hash(options: HashOptions): Adapter {
  const known: (keyof HashOptions)[] = ['numBins', 'maskValue', 'length'];
  // Padding needs a bin of its own.
  const { numBins, length, maskValue = length && '' } = checkOptionNames('input.hash', options, known);
  if (maskValue !== undefined && !['string', 'bigint'].includes(typeof maskValue) && !Number.isSafeInteger(maskValue))
    throw new TfshardError(`input.hash: maskValue is text or a whole number, not ${show(maskValue)}`);
  const least = maskValue === undefined ? 1 : 2;
  if (!Number.isInteger(numBins) || numBins < least || numBins > MAX_BINS)
    throw new TfshardError(`input.hash: numBins is a whole number from ${least} to ${MAX_BINS}, not ${show(numBins)}`);
  return make('hash', { numBins, length, maskValue: maskValue?.toString() }, known);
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
  /** One of `numBins` indexes, as `keras.layers.Hashing` gives it, for ids that are too many to list. */
  hash,
  /** A class label has a place for each class; anything else is looked up first. A list sets several places. */
  oneHot: (options: Options<'maxSize'> = {}): Adapter => make('oneHot', options, ['maxSize']),
  /** The indexes of a text's lower-cased words, with 0 for padding and 1 for unknown words. */
  tokens: (options: { length: number; maxSize?: number }): Adapter =>
    make('tokens', options, ['length', 'maxSize'], 'length'),
  /** The ids that a `tokenizer.json` gives for a text. Name the file, its folder or an `hf://` address. */
  tokenizer: (source: PathLike, options: TokenizerOptions): Adapter => tokenizerAdapter(source, options),
  /** Pixels from 0 to 255: resized and cropped to `size`, times `factor`, less `mean`, over `deviation`. */
  image: (options: ImageOptions = {}): Adapter => ({ adapter: 'image', ...imageSettings(options) }),
};
