// Finds the image or audio feature that fits a set of files. The facts are JSON, and those of several parts are joined.

import { feature } from '../../features/feature.js';
import type { Schema } from '../../features/schema.js';
import { inspectImage } from '../../formats/images/image.js';
import { inspectSound, type SoundFacts } from '../../formats/sound/sound.js';
import { readAll, readUpTo } from '../../storage/files.js';
import { displayPath } from '../../storage/paths.js';
import { locate, RowError, TfshardError } from '../../support/errors.js';
import { KIB } from '../../support/numbers.js';
import { plural, show } from '../../support/text.js';
import type { ReadingOptions } from '../input-kind.js';

export type Medium = 'image' | 'audio';

/** Values that were seen, each with the first file that had it. A few are enough to tell that they differ. */
type Seen = [value: number, file: string][];

interface ImageSurvey {
  medium: 'image';
  heights: Seen;
  widths: Seen;
  allGrey: boolean;
  allAlpha: boolean;
  allFloats: boolean;
  /** Each is grey or has a palette, so its pixels could be the numbers of classes. */
  allNumbers: boolean;
  anyIndexed: boolean;
  any16Bit: boolean;
}

interface AudioSurvey {
  medium: 'audio';
  rates: Seen;
  channels: Seen;
  bits: Seen;
}

export type MediaFacts = ImageSurvey | AudioSurvey;

export const RATE_COLUMN = 'sample_rate';

const MAX_SEEN = 3;
const USUAL_HEADER_BYTES = 4 * KIB;

export function newMediaFacts(medium: Medium): MediaFacts {
  return medium === 'image'
    ? {
        medium,
        heights: [],
        widths: [],
        allGrey: true,
        allAlpha: true,
        allFloats: true,
        allNumbers: true,
        anyIndexed: false,
        any16Bit: false,
      }
    : { medium, rates: [], channels: [], bits: [] };
}

/** `name` is for messages. A damaged file is passed over, since the build names it or sets it aside. */
export async function observeMedia(facts: MediaFacts, bytes: Buffer, name = 'a file'): Promise<void> {
  try {
    if (facts.medium === 'audio') return observeSound(facts, inspectSound(bytes), name);
    const { height, width, isGrey, hasAlpha, isIndexed, is16Bit, needsFloats = false } = await inspectImage(bytes);
    remember(facts.heights, height, name);
    remember(facts.widths, width, name);
    facts.allGrey &&= isGrey;
    facts.allAlpha &&= hasAlpha;
    facts.allFloats &&= needsFloats;
    facts.allNumbers &&= isGrey || isIndexed;
    facts.anyIndexed ||= isIndexed;
    facts.any16Bit ||= is16Bit;
  } catch (error) {
    if (!(error instanceof RowError)) throw locate(error, name);
  }
}

/** The same for a file that exists, of which it reads no more than it needs. */
export async function observeMediaFile(facts: MediaFacts, path: string): Promise<void> {
  const name = displayPath(path);
  const found = facts.medium === 'audio' && (await inspectSoundFile(path));
  if (found) observeSound(facts, found, name);
  else if (facts.medium === 'image') await observeMedia(facts, await readAll(path), name);
}

/** Returns undefined for a file that cannot be decoded. */
export async function inspectSoundFile(path: string): Promise<SoundFacts | undefined> {
  return soundFactsOf(await readUpTo(path, 0, USUAL_HEADER_BYTES)) ?? soundFactsOf(await readAll(path));
}

export function soundFactsOf(bytes: Buffer): SoundFacts | undefined {
  try {
    return inspectSound(bytes);
  } catch (error) {
    if (error instanceof RowError) return undefined;
    throw error;
  }
}

function observeSound(facts: AudioSurvey, { sampleRate, channels, bits }: SoundFacts, name: string): void {
  remember(facts.rates, sampleRate, name);
  remember(facts.channels, channels, name);
  remember(facts.bits, bits, name);
}

function remember(seen: Seen, value: number, file: string): void {
  if (seen.length < MAX_SEEN && !seen.some(([known]) => known === value)) seen.push([value, file]);
}

function joined(lists: readonly Seen[]): Seen {
  const all: Seen = [];
  for (const list of lists) for (const [value, file] of list) remember(all, value, file);
  return all;
}

/** Whether no further file could change the feature. Any further sound could. */
export function isSettled(facts: MediaFacts): boolean {
  if (facts.medium === 'audio') return false;
  return facts.heights.length > 1 && facts.widths.length > 1 && !facts.allNumbers && !facts.allAlpha;
}

/** Sounds of different rates are refused. `warn` hears of sounds whose samples differ in scale. */
export function mediaSchema(
  medium: Medium,
  facts: readonly MediaFacts[],
  options: ReadingOptions,
  warn?: (message: string) => void,
): Schema {
  if (medium === 'image') return feature.image(imageOptionsOf(facts, options));
  const mixed = mixedRatesOf(facts);
  if (mixed) {
    throw new TfshardError(`the sounds differ in their rate: ${mixed}`, {
      hint: 'Resample them to one rate, as "ffmpeg -i IN -ar 16000 OUT.wav" does.',
    });
  }
  return audioSchema(facts, warn);
}

const soundsOf = (facts: readonly MediaFacts[], key: 'rates' | 'channels' | 'bits'): Seen =>
  joined(facts.flatMap((found) => (found.medium === 'audio' ? [found[key]] : [])));

const contrast = (seen: Seen, describe: (value: number) => string): string =>
  seen
    .slice(0, 2)
    .map(([value, file]) => `${file} has ${describe(value)}`)
    .join(', and ');

/** Names two files, if any differ in their rate. */
export function mixedRatesOf(facts: readonly MediaFacts[]): string | undefined {
  const rates = soundsOf(facts, 'rates');
  return rates.length > 1 ? contrast(rates, (rate) => `${rate} Hz`) : undefined;
}

/** Returns whether the files differ in their rate, so that `column` is needed. */
export function warnOfMixedRates(
  facts: readonly MediaFacts[],
  column: string,
  warn: (message: string) => void,
): boolean {
  const mixed = mixedRatesOf(facts);
  if (mixed) warn(`the sounds differ in their rate, which the column ${show(column)} gives for each: ${mixed}`);
  return mixed !== undefined;
}

/** It has a rate if all the files share one. A single channel can be repeated to fit, which loses nothing. */
export function audioSchema(facts: readonly MediaFacts[], warn?: (message: string) => void): Schema {
  const [rates, bits] = [soundsOf(facts, 'rates'), soundsOf(facts, 'bits')];
  const several = soundsOf(facts, 'channels').filter(([count]) => count > 1);
  if (several.length > 1) {
    throw new TfshardError(`the sounds differ in their channels: ${contrast(several, (n) => plural(n, 'channel'))}`, {
      hint: 'Mix them down, as "ffmpeg -i IN -ac 1 OUT.wav" does.',
    });
  }
  if (bits.length > 1)
    warn?.(`the samples differ in scale, as in TFDS: ${contrast(bits, (count) => `the range of ${count} bits`)}`);
  const audio = feature.audio({
    sampleRate: (rates.length === 1 && rates[0][0]) || undefined,
    shape: several.length > 0 ? [null, several[0][0]] : [null],
  });
  return bits.length === 1 ? { ...audio, sampleBits: bits[0][0] } : audio;
}

/** What all the images among these have in common. */
export function joinImageFacts(facts: readonly MediaFacts[]): ImageSurvey {
  const all = facts.filter((found) => found.medium === 'image');
  return {
    medium: 'image',
    heights: joined(all.map(({ heights }) => heights)),
    widths: joined(all.map(({ widths }) => widths)),
    allGrey: all.every(({ allGrey }) => allGrey),
    allAlpha: all.every(({ allAlpha }) => allAlpha),
    allFloats: all.every(({ allFloats }) => allFloats),
    allNumbers: all.every(({ allNumbers }) => allNumbers),
    anyIndexed: all.some(({ anyIndexed }) => anyIndexed),
    any16Bit: all.some(({ any16Bit }) => any16Bit),
  };
}

/** A mask's numbers are kept: it is never blended, cut to 8 bits or made a JPEG. */
export function maskSchema(facts: readonly MediaFacts[], { imageSize, imagePalette }: ReadingOptions): Schema {
  const { allNumbers, allFloats, anyIndexed, any16Bit } = joinImageFacts(facts);
  const hasIndexes = allNumbers && !allFloats && !(anyIndexed && imagePalette === 'colors');
  const options = imageOptionsOf(facts, {
    imageSize,
    imagePalette: hasIndexes ? 'indexes' : undefined,
    imageDtype: any16Bit ? 'uint16' : undefined,
  });
  return feature.image({ ...options, resize: imageSize && 'nearest' });
}

function imageOptionsOf(facts: readonly MediaFacts[], options: ReadingOptions): Parameters<typeof feature.image>[0] {
  const { heights, widths, allGrey, allAlpha, allFloats } = joinImageFacts(facts);
  const only = (seen: Seen): number | null => (seen.length === 1 ? seen[0][0] : null);
  const { imageSize: size, imagePalette: palette } = options;
  const [height, width] = size ?? [only(heights), only(widths)];
  const found = (allGrey ? 1 : 3) + (allAlpha ? 1 : 0);
  return {
    shape: [height, width, options.imageChannels ?? (palette === 'indexes' ? 1 : found)],
    resize: size !== undefined,
    dtype: options.imageDtype ?? (allFloats && heights.length > 0 ? 'float32' : undefined),
    palette,
    format: options.imageFormat,
    quality: options.imageQuality,
  };
}
