import { inspectSound, soundFormatOf } from '../../formats/sound/sound.js';
import { RowError } from '../../support/errors.js';
import { checkOptionNames } from '../../support/options.js';
import { show } from '../../support/text.js';
import { misuse, typed } from '../declaring.js';
import { tensorOf } from '../schema.js';
import type { Feature } from '../types.js';
import { isMediaFile, type MediaFile, withMediaFile } from '../values/media-files.js';
import { wrongType } from '../values/scalars.js';
import {
  checkSound,
  describeSound,
  SOUND_OPTION_NAMES,
  type SoundDescription,
  soundFromJson,
  type SoundOptions,
  soundToTfds,
} from './audio.js';
import type { Kind, Loader, LoadSettings } from './kind.js';

export interface LazyAudioSchema extends SoundDescription {
  kind: 'lazyAudio';
}

/** TFDS's `Audio` with `lazy_decode`. */
export const lazyAudio: Kind<LazyAudioSchema, typeof makeLazyAudio> = {
  make: makeLazyAudio,
  describe: (schema) => `lazyAudio(${describeSound(schema)})`,
  storedAs: () => tensorOf('bytes'),
  loader: fileLoader,
  preparer: (_schema, path) => (value) => {
    if (value instanceof Uint8Array) return value;
    throw wrongType(path, 'a path or the bytes of an audio file', value, 'For samples, use feature.audio().');
  },
  toTfds: (schema) => soundToTfds(schema, { encoding: 'NONE', lazyDecode: true }),
  fromTfds: ({ audio }, path) => (audio?.lazyDecode ? { kind: 'lazyAudio', ...soundFromJson(audio, path) } : undefined),
};

/** Stores an audio file as it is. TFDS decodes it to this dtype and shape when it is read. */
function makeLazyAudio(options: SoundOptions = {}): Feature<MediaFile> {
  const sound = checkSound('lazyAudio', checkOptionNames('feature.lazyAudio', options, SOUND_OPTION_NAMES));
  if (sound.fileFormat === 'flac' && !['uint8', 'int16', 'int32'].includes(sound.dtype))
    throw misuse('lazyAudio', `with fileFormat 'flac', TFDS needs a dtype of uint8, int16 or int32`);
  return typed({ kind: 'lazyAudio', ...sound }, options);
}

function fileLoader({ sampleRate }: LazyAudioSchema, path: string, { note }: LoadSettings): Loader {
  const check = (bytes: Buffer): Buffer => {
    if (bytes.length === 0) throw new RowError('the audio file is empty');
    if (sampleRate === undefined || !['WAV', 'FLAC'].includes(soundFormatOf(bytes) ?? '')) return bytes;
    const found = statedRate(bytes) ?? sampleRate;
    if (found !== sampleRate) note(`feature ${show(path)}: a file is sampled at ${found} Hz, not ${sampleRate} Hz`);
    return bytes;
  };
  return (value) => (isMediaFile(value) ? withMediaFile(value, 'audio', path, check) : value);
}

/** Undefined where the header is one that only FFmpeg might read. */
function statedRate(bytes: Buffer): number | undefined {
  try {
    return inspectSound(bytes).sampleRate;
  } catch (error) {
    if (error instanceof RowError) return undefined;
    throw error;
  }
}
