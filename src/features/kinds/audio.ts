import { type Dtype, formatShape, type NumericDtype, type Shape } from '../../columns/dtypes.js';
import { checkOptionNames } from '../../support/options.js';
import { checkDtype, checkShape, type Documented, isCount, misuse, typed } from '../declaring.js';
import { tensorOf, type TensorSchema } from '../schema.js';
import { type ArrayJson, type FeatureJson, pythonFeature, shapeToJson, tensorFromJson } from '../tfds/feature-json.js';
import type { AudioValue, Feature } from '../types.js';
import { soundLoader } from '../values/sounds.js';
import type { Kind } from './kind.js';

/** What is said of a sound, whether its samples or its file are stored. */
export interface SoundDescription {
  dtype: Dtype;
  shape: Shape;
  sampleRate?: number;
  /** FFmpeg's name for the format of the files, such as `mp3`. */
  fileFormat?: string;
}

export interface AudioSchema extends SoundDescription {
  kind: 'audio';
  /** Left out where it is the usual one for the dtype. */
  encoding?: TensorSchema['encoding'];
}

export interface SoundOptions extends Documented {
  sampleRate?: number;
  dtype?: NumericDtype;
  shape?: Shape;
  fileFormat?: string;
}

export const SOUND_OPTION_NAMES = ['sampleRate', 'dtype', 'shape', 'fileFormat', 'doc'];

export const audio: Kind<AudioSchema, typeof makeAudio> = {
  make: makeAudio,
  describe: (schema) => `audio(${describeSound(schema)})`,
  storedAs: ({ dtype, shape, encoding }) => ({ ...tensorOf(dtype, shape), ...(encoding && { encoding }) }),
  loader: soundLoader,
  toTfds: (schema, { tensor }) => tensor && soundToTfds(schema, { encoding: tensor.encoding?.toUpperCase() }),
  fromTfds({ audio: json }, path) {
    if (!json || json.lazyDecode) return undefined;
    const [sound, { encoding }] = [soundFromJson(json, path), tensorFromJson(json, path)];
    return { kind: 'audio', ...sound, ...(encoding !== tensorOf(sound.dtype, sound.shape).encoding && { encoding }) };
  },
};

/**
 * Takes samples, or a WAV or FLAC file. With another `fileFormat`, files go through `ffmpeg`.
 * The shape is `[length]` or `[length, channels]`. `zlib` compresses each value.
 */
function makeAudio(options: SoundOptions & { encoding?: 'bytes' | 'zlib' } = {}): Feature<AudioValue> {
  if (Object.hasOwn(Object(options) as object, 'lazyDecode'))
    throw misuse('audio', 'to store files as they are, as lazy_decode does in TFDS, use feature.lazyAudio');
  const { encoding } = checkOptionNames('feature.audio', options, [...SOUND_OPTION_NAMES, 'encoding']);
  if (![undefined, 'bytes', 'zlib'].includes(encoding)) throw misuse('audio', `encoding is 'bytes' or 'zlib'`);
  return typed({ kind: 'audio', ...checkSound('audio', options), ...(encoding && { encoding }) }, options);
}

/** `kind` names the function that was called, for errors. */
export function checkSound(kind: string, options: SoundOptions): SoundDescription {
  const { sampleRate, dtype = 'int64', shape = [null], fileFormat } = options;
  if (![1, 2].includes(checkShape(kind, shape).length) || shape[1] === null)
    throw misuse(kind, 'shape is [length] or [length, channels]');
  if (sampleRate !== undefined && !isCount(sampleRate)) throw misuse(kind, 'sampleRate is a whole number of hertz');
  if (fileFormat !== undefined && !(typeof fileFormat === 'string' && /^[a-z\d_]+$/.test(fileFormat)))
    throw misuse(kind, `fileFormat is a name in lower case, such as 'wav', 'flac' or 'mp3'`);
  return {
    dtype: checkDtype(kind, dtype),
    shape,
    ...(sampleRate && { sampleRate }),
    ...(fileFormat && { fileFormat }),
  };
}

export function describeSound({ dtype, shape, sampleRate }: SoundDescription): string {
  return `${dtype}${formatShape(shape)}${sampleRate ? `, ${sampleRate} Hz` : ''}`;
}

export function soundToTfds(sound: SoundDescription, { encoding, lazyDecode }: ArrayJson): FeatureJson {
  const { dtype, fileFormat, sampleRate, shape } = sound;
  const json: ArrayJson = {
    dtype,
    encoding,
    fileFormat,
    lazyDecode,
    sampleRate: sampleRate?.toString(),
    shape: shapeToJson(shape),
  };
  return pythonFeature('audio_feature.Audio', { audio: json });
}

export function soundFromJson(json: ArrayJson, path: string): SoundDescription {
  const { dtype, shape } = tensorFromJson(json, path);
  const [sampleRate, fileFormat] = [Number(json.sampleRate ?? 0), json.fileFormat];
  return { dtype, shape, ...(sampleRate > 0 && { sampleRate }), ...(fileFormat && { fileFormat }) };
}
