import { damaged, notDecoded, type Sound, type SoundFacts } from './facts.js';
import { decodeFlac, inspectFlac } from './flac.js';
import { decodeWav, inspectWav } from './wav.js';

export type { Sound, SoundFacts };

export const SOUND_EXTENSIONS = ['.wav', '.wave', '.flac'];

/** Files that are known to be sound, so that they are refused as such. */
export const UNDECODED_SOUND_EXTENSIONS = '.mp3 .ogg .oga .opus .m4a .aac .aif .aiff .au .sph .wma .amr'.split(' ');

const SIGNATURES: [format: string, start: RegExp][] = [
  ['WAV', /^(RIFF|RF64|BW64)[^]{4}WAVE/],
  ['big-endian WAV', /^RIFX[^]{4}WAVE/],
  ['Wave64', /^riff\.\x91/],
  ['FLAC', /^fLaC/],
  ['MP3', /^ID3[^]/],
  ['Ogg', /^OggS/],
  ['AIFF', /^FORM[^]{4}AIF[FC]/],
  ['MP4', /^[^]{4}ftyp/],
  ['WebM', /^[^]E\xdf\xa3/],
  ['AU', /^\.snd/],
  ['CAF', /^caff/],
  ['AMR', /^#!AMR/],
  ['SPHERE', /^NIST_1A/],
];
const LONGEST_FRAME_BYTES = 2048;

/** The kind of audio file that these bytes are, or undefined if they may be samples. */
export function soundFormatOf(bytes: Buffer): string | undefined {
  const start = withoutTag(bytes).toString('latin1', 0, 12);
  return SIGNATURES.find(([, signature]) => signature.test(start))?.[0] ?? bareFramesFormat(bytes);
}

/** MP3 and AAC need no header. Their frames start with eleven set bits, and the next two bytes recur. */
function bareFramesFormat(bytes: Buffer): string | undefined {
  if (bytes[0] !== 0xff || bytes[1] < 0xe0 || bytes[1] === 0xff || bytes[2] >= 0xf0) return undefined;
  const next = bytes.subarray(0, LONGEST_FRAME_BYTES).indexOf(bytes.subarray(0, 2), 4);
  if (next < 0) return undefined;
  return (bytes[1] & 6) === 0 ? 'AAC' : 'MP3';
}

/** Some programs put MP3's kind of tag in front of a FLAC stream. */
function withoutTag(bytes: Buffer): Buffer {
  if (bytes.length < 10 || bytes.toString('latin1', 0, 3) !== 'ID3') return bytes;
  const end = 10 + bytes.subarray(6, 10).reduce((length, byte) => length * 128 + (byte & 127), 0);
  return bytes.toString('latin1', end, end + 4) === 'fLaC' ? bytes.subarray(end) : bytes;
}

/** Needs only the start of the file. */
export function inspectSound(bytes: Buffer): SoundFacts {
  return isWav(bytes) ? inspectWav(bytes) : inspectFlac(withoutTag(bytes));
}

/** The samples that TFDS gets from the file, through pydub and FFmpeg. */
export function decodeSound(bytes: Buffer): Sound {
  return isWav(bytes) ? decodeWav(bytes) : decodeFlac(withoutTag(bytes));
}

/** Throws unless it is WAV or FLAC. */
function isWav(bytes: Buffer): boolean {
  const format = soundFormatOf(bytes);
  if (format === undefined) throw damaged(bytes.length === 0 ? 'it is empty' : 'it is not a WAV or FLAC file');
  if (format !== 'WAV' && format !== 'FLAC') throw notDecoded(format);
  return format === 'WAV';
}

/** Mixes down to one channel, or repeats a single one, with pydub's rounding. */
export function withSoundChannels({ samples, channels: given }: Sound, channels: number): Int32Array {
  if (given === channels) return samples;
  const result = new Int32Array((samples.length / given) * channels);
  for (let to = 0; to < result.length; to++) {
    if (given === 1) result[to] = samples[Math.floor(to / channels)];
    else if (given === 2) result[to] = Math.floor((samples[2 * to] + samples[2 * to + 1]) / 2);
    else for (let from = to * given; from < (to + 1) * given; from++) result[to] += Math.floor(samples[from] / given);
  }
  return result;
}
