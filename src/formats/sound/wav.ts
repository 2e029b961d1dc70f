import { RowError } from '../../support/errors.js';

export interface Sound {
  /** Signed samples, with the channels of each frame together. */
  samples: Int32Array;
  channels: number;
  sampleRate: number;
}

const PCM = 1;
const EXTENSIBLE = 0xfffe;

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
  const start = bytes.toString('latin1', 0, 12);
  return SIGNATURES.find(([, signature]) => signature.test(start))?.[0] ?? bareFramesFormat(bytes);
}

/** MP3 and AAC need no header. Their frames start with eleven set bits, and the next two bytes recur. */
function bareFramesFormat(bytes: Buffer): string | undefined {
  if (bytes[0] !== 0xff || bytes[1] < 0xe0 || bytes[1] === 0xff || bytes[2] >= 0xf0) return undefined;
  const next = bytes.subarray(0, LONGEST_FRAME_BYTES).indexOf(bytes.subarray(0, 2), 4);
  if (next < 0) return undefined;
  return (bytes[1] & 6) === 0 ? 'AAC' : 'MP3';
}

/** Reads a WAV file of integer PCM samples. */
export function decodeWav(bytes: Buffer): Sound {
  const kind = soundFormatOf(bytes);
  if (kind !== 'WAV') throw unreadable(kind ? `it is ${kind}, which is not decoded` : 'it is not a WAV file');
  // RF64 states the length of its samples in a chunk of its own.
  let longLength: number | undefined;
  let format: Buffer | undefined;
  for (let at = 12; at + 8 <= bytes.length;) {
    const type = bytes.toString('latin1', at, at + 4);
    const length = (type === 'data' ? longLength : undefined) ?? bytes.readUInt32LE(at + 4);
    const content = bytes.subarray(at + 8, at + 8 + length);
    // A writer that streams leaves the length at its maximum.
    if (content.length < length && length !== 0xffffffff) throw unreadable('it is cut off');
    if (type === 'ds64' && content.length >= 16) longLength = Number(content.readBigUInt64LE(8)) || undefined;
    if (type === 'fmt ') format = content;
    if (type === 'data' && format && format.length >= 16) return readSamples(format, content);
    at += 8 + length + (length % 2);
  }
  throw unreadable('it holds no samples');
}

function readSamples(format: Buffer, data: Buffer): Sound {
  const tag =
    format.readUInt16LE(0) === EXTENSIBLE && format.length >= 26 ? format.readUInt16LE(24) : format.readUInt16LE(0);
  const channels = format.readUInt16LE(2);
  const width = format.readUInt16LE(14) / 8;
  if (tag !== PCM || ![1, 2, 3, 4].includes(width) || channels === 0)
    throw unreadable('its samples are not integer PCM');
  if (data.length % (width * channels) !== 0) throw unreadable('it is cut off');
  const samples = new Int32Array(data.length / width);
  // Only 8-bit samples are stored unsigned.
  for (let index = 0; index < samples.length; index++)
    samples[index] = width === 1 ? data[index] - 128 : data.readIntLE(index * width, width);
  return { samples, channels, sampleRate: format.readUInt32LE(4) };
}

function unreadable(reason: string): RowError {
  return new RowError(`the audio cannot be read: ${reason}`, {
    hint: 'Give samples or a PCM WAV file, or keep the file as it is with feature.bytes().',
  });
}
