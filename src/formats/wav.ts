import { RowError } from '../support/errors.js';

export interface Sound {
  /** Signed samples, with the channels of each frame together. */
  samples: Int32Array;
  channels: number;
  sampleRate: number;
}

const PCM = 1;
const EXTENSIBLE = 0xfffe;

/** Reads a WAV file of integer PCM samples. */
export function decodeWav(bytes: Buffer): Sound {
  if (!/^RIFF[^]{4}WAVE/.test(bytes.toString('latin1', 0, 12))) throw unreadable('it is not a WAV file');
  let format: Buffer | undefined;
  for (let at = 12; at + 8 <= bytes.length;) {
    const type = bytes.toString('latin1', at, at + 4);
    const length = bytes.readUInt32LE(at + 4);
    const content = bytes.subarray(at + 8, at + 8 + length);
    // A writer that streams leaves the length at its maximum.
    if (content.length < length && length !== 0xffffffff) throw unreadable('it is cut off');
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
