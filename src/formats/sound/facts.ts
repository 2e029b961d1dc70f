import { RowError } from '../../support/errors.js';

/** What a file's header says. */
export interface SoundFacts {
  format: 'WAV' | 'FLAC';
  sampleRate: number;
  channels: number;
  /** The decoded samples span the signed integers of this many bits, as in TFDS. */
  bits: 8 | 16 | 32;
  /** How the file holds them. */
  coding: 'integer' | 'float' | 'mu-law' | 'A-law';
}

export interface Sound extends SoundFacts {
  /** The channels of each frame are together. */
  samples: Int32Array;
  /** Whether some floats lay outside -1 to 1, or were no numbers. */
  isClipped?: boolean;
}

export function damaged(reason: string): RowError {
  return new RowError(`the audio cannot be read: ${reason}`, {
    hint: 'Replace or remove it, or set such rows aside with --on_error skip.',
  });
}

export function notDecoded(kind: string): RowError {
  return new RowError(`the audio cannot be read: it is ${kind}, which is not decoded`, {
    hint: 'Convert it to WAV or FLAC, as "ffmpeg -i IN OUT.flac" does. In a builder, a fileFormat such as feature.audio({ fileFormat: "mp3" }) has FFmpeg decode it, and feature.lazyAudio() keeps the file as it is.',
  });
}
