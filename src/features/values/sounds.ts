/** Turns the sound files that users give for an audio feature into samples. */
import { convertToWav } from '../../formats/sound/convert.js';
import { decodeSound, type Sound, soundFormatOf, withSoundChannels } from '../../formats/sound/sound.js';
import { isPath } from '../../storage/paths.js';
import { asBuffer } from '../../support/bytes.js';
import { RowError } from '../../support/errors.js';
import { plural, show } from '../../support/text.js';
import type { AudioSchema } from '../kinds/audio.js';
import type { Loader, LoadSettings } from '../kinds/kind.js';
import type { ShapedValues } from '../types.js';
import { type MediaFile, withMediaFile } from './media-files.js';

export function soundLoader(schema: AudioSchema, path: string, settings: LoadSettings): Loader {
  const note = (text: string): void => settings.note(`feature ${show(path)}: ${text}`);
  const decode = async (bytes: Buffer): Promise<Sound> => {
    const needsFfmpeg = schema.fileFormat !== undefined && !['wav', 'flac'].includes(schema.fileFormat);
    const isOwn = !needsFfmpeg || ['WAV', 'FLAC'].includes(soundFormatOf(bytes) ?? '');
    return decodeSound(isOwn ? bytes : await convertToWav(bytes, note));
  };
  const load = (file: MediaFile): Promise<ShapedValues> =>
    withMediaFile(file, 'audio', path, async (bytes) => conform(await decode(bytes), schema, note));
  return (value) =>
    isPath(value) || (value instanceof Uint8Array && soundFormatOf(asBuffer(value))) ? load(value) : value;
}

function conform(sound: Sound, { sampleRate, shape, dtype }: AudioSchema, note: LoadSettings['note']): ShapedValues {
  if (sampleRate !== undefined && sound.sampleRate !== sampleRate) {
    throw new RowError(`the audio is sampled at ${sound.sampleRate} Hz, not ${sampleRate} Hz`, {
      hint: 'Resample it first.',
    });
  }
  const channels = shape[1] ?? 1;
  if (sound.channels !== channels) {
    if (sound.channels > 1 && channels > 1)
      throw new RowError(`the audio has ${plural(sound.channels, 'channel')}, not ${channels}`);
    note(
      channels === 1
        ? `${sound.channels} channels are mixed into one, as in TFDS; shape: [null, ${sound.channels}] keeps them`
        : `a single channel is repeated to make ${channels}, as in TFDS`,
    );
  }
  if (sound.coding === 'float') note('float samples are multiplied by 2^31 and rounded, as in TFDS');
  else if (sound.coding !== 'integer')
    note(`${sound.coding} samples are cut to 8 bits, as in TFDS; converting the files to 16-bit WAV keeps them whole`);
  if (sound.isClipped) note('float samples outside -1 to 1 are clipped, as in TFDS');
  const samples = withSoundChannels(sound, channels);
  const frames = samples.length / channels;
  return {
    data: dtype === 'int64' ? widened(samples) : samples,
    shape: shape.length === 1 ? [frames] : [frames, channels],
  };
}

/** An array of the feature's own type is copied whole, where any other is checked value by value. */
function widened(samples: Int32Array): BigInt64Array {
  const halves = new Int32Array(2 * samples.length);
  for (let index = 0; index < samples.length; index++) {
    halves[2 * index] = samples[index];
    halves[2 * index + 1] = samples[index] >> 31;
  }
  return new BigInt64Array(halves.buffer);
}
