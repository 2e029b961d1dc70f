import { type Dtype, formatShape, type NumericDtype, type Shape } from '../../columns/dtypes.js';
import { checkOptionNames } from '../../support/options.js';
import { checkDtype, checkShape, type Documented, isCount, misuse, typed } from '../declaring.js';
import { type Schema, tensorOf } from '../schema.js';
import { type ArrayJson, pythonFeature, tensorFromJson } from '../tfds/feature-json.js';
import type { AudioValue, Feature } from '../types.js';
import { soundLoader } from '../values/sounds.js';
import type { Kind } from './kind.js';

export interface AudioSchema {
  kind: 'audio';
  dtype: Dtype;
  shape: Shape;
  sampleRate?: number;
}

export const audio: Kind<AudioSchema, typeof makeAudio> = {
  make: makeAudio,
  describe: ({ dtype, shape, sampleRate }) =>
    `audio(${dtype}${formatShape(shape)}${sampleRate ? `, ${sampleRate} Hz` : ''})`,
  storedAs: ({ dtype, shape }) => tensorOf(dtype, shape),
  loader: soundLoader,
  toTfds: ({ dtype, sampleRate }, { tensor }) =>
    tensor &&
    pythonFeature('audio_feature.Audio', {
      audio: {
        dtype,
        encoding: tensor.encoding?.toUpperCase(),
        sampleRate: sampleRate?.toString(),
        shape: tensor.shape,
      },
    }),
  fromTfds: (json, path) => json.audio && audioFromJson(json.audio, path),
};

/** Takes samples, or a WAV or FLAC file. The shape is `[length]` or `[length, channels]`. */
function makeAudio(
  options: { sampleRate?: number; dtype?: NumericDtype; shape?: Shape } & Documented = {},
): Feature<AudioValue> {
  checkOptionNames('feature.audio', options, ['sampleRate', 'dtype', 'shape', 'doc']);
  const { sampleRate, dtype = 'int64', shape = [null] } = options;
  if (![1, 2].includes(checkShape('audio', shape).length) || shape[1] === null)
    throw misuse('audio', 'shape is [length] or [length, channels]');
  if (sampleRate !== undefined && !isCount(sampleRate)) throw misuse('audio', 'sampleRate is a whole number of hertz');
  return typed({ kind: 'audio', dtype: checkDtype('audio', dtype), shape, ...(sampleRate && { sampleRate }) }, options);
}

function audioFromJson(audio: ArrayJson, path: string): Schema {
  if (audio.lazyDecode) return tensorOf('bytes');
  const tensor = tensorFromJson(audio, path);
  const { dtype, shape, encoding } = tensor;
  if (encoding !== tensorOf(dtype, shape).encoding) return tensor;
  return { kind: 'audio', dtype, shape, ...(audio.sampleRate && { sampleRate: Number(audio.sampleRate) }) };
}
