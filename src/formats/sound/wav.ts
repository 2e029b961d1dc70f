import { viewOf } from '../../support/bytes.js';
import { clamp, roundHalfToEven } from '../../support/numbers.js';
import { damaged, notDecoded, type Sound, type SoundFacts } from './facts.js';

const EXTENSIBLE = 0xfffe;
const CODINGS = new Map<number, [coding: SoundFacts['coding'], widths: number[]]>([
  [1, ['integer', [1, 2, 3, 4]]],
  [3, ['float', [4, 8]]],
  [6, ['A-law', [1]]],
  [7, ['mu-law', [1]]],
]);
const OTHER_CODINGS = new Map([
  [0x02, 'ADPCM'],
  [0x11, 'ADPCM'],
  [0x31, 'GSM'],
  [0x55, 'MP3'],
]);
const FULL_SCALE = 2 ** 31;

export function inspectWav(bytes: Buffer): SoundFacts {
  return readFormat(findChunks(bytes).format).facts;
}

export function decodeWav(bytes: Buffer): Sound {
  const { format, data, isWhole } = findChunks(bytes);
  const { facts, width } = readFormat(format);
  if (!isWhole || data.length % (width * facts.channels) !== 0) throw damaged('it is cut off');
  const samples = new Int32Array(data.length / width);
  const view = viewOf(data);
  if (facts.coding === 'float') return { ...facts, samples, isClipped: scaleFloats(view, width, samples) };
  const read = sampleReader(view, facts.coding, width);
  for (let index = 0; index < samples.length; index++) samples[index] = read(index * width);
  return { ...facts, samples };
}

function findChunks(bytes: Buffer): { format: Buffer; data: Buffer; isWhole: boolean } {
  // RF64 states the length of its samples in a chunk of its own.
  let longLength: number | undefined;
  let format: Buffer | undefined;
  for (let at = 12; at + 8 <= bytes.length;) {
    const type = bytes.toString('latin1', at, at + 4);
    const length = (type === 'data' ? longLength : undefined) ?? bytes.readUInt32LE(at + 4);
    const content = bytes.subarray(at + 8, at + 8 + length);
    // A writer that streams leaves the length at its maximum.
    const isWhole = content.length === length || length === 0xffffffff;
    if (type === 'data' && format && format.length >= 16) return { format, data: content, isWhole };
    if (!isWhole) throw damaged('it is cut off');
    if (type === 'ds64' && content.length >= 16) longLength = Number(content.readBigUInt64LE(8)) || undefined;
    if (type === 'fmt ') format = content;
    at += 8 + length + (length % 2);
  }
  throw damaged('it holds no samples');
}

function readFormat(format: Buffer): { facts: SoundFacts; width: number } {
  const tag = format.readUInt16LE(format.readUInt16LE(0) === EXTENSIBLE && format.length >= 26 ? 24 : 0);
  const [channels, depth] = [format.readUInt16LE(2), format.readUInt16LE(14)];
  const [coding, widths] = CODINGS.get(tag) ?? [];
  if (!coding) throw notDecoded(`${OTHER_CODINGS.get(tag) ?? `of the coding ${tag}`} in a WAV file`);
  const width = Math.ceil(depth / 8);
  if (!widths?.includes(width) || channels === 0) throw damaged(`it states ${channels} channels of ${depth} bits`);
  const bits = width === 1 ? 8 : width === 2 ? 16 : 32;
  return { facts: { format: 'WAV', sampleRate: format.readUInt32LE(4), channels, bits, coding }, width };
}

function sampleReader(view: DataView, coding: SoundFacts['coding'], width: number): (at: number) => number {
  // TFDS keeps as many bits as the file has for a sample, and so the top 8 of these.
  if (coding === 'mu-law') return (at) => expandMuLaw(view.getUint8(at)) >> 8;
  if (coding === 'A-law') return (at) => expandALaw(view.getUint8(at)) >> 8;
  // Only 8-bit samples are stored unsigned.
  if (width === 1) return (at) => view.getUint8(at) - 128;
  if (width === 2) return (at) => view.getInt16(at, true);
  if (width === 4) return (at) => view.getInt32(at, true);
  // pydub widens 24 bits with a low byte that repeats the sign.
  return (at) => (view.getInt8(at + 2) << 24) | (view.getUint16(at, true) << 8) | (view.getInt8(at + 2) < 0 ? 255 : 0);
}

/** G.711, to 16 bits. */
function expandMuLaw(code: number): number {
  const size = ((((~code & 15) << 3) + 132) << ((~code >> 4) & 7)) - 132;
  return code & 128 ? size : -size;
}

function expandALaw(code: number): number {
  const [step, segment] = [(code ^ 0x55) & 15, ((code ^ 0x55) >> 4) & 7];
  const size = segment === 0 ? (step << 4) + 8 : ((step << 4) + 264) << (segment - 1);
  return code & 128 ? size : -size;
}

/** Scales them as FFmpeg does. Returns whether any value was out of range. */
function scaleFloats(view: DataView, width: number, samples: Int32Array): boolean {
  let isClipped = false;
  for (let index = 0; index < samples.length; index++) {
    const scaled = FULL_SCALE * (width === 4 ? view.getFloat32(index * 4, true) : view.getFloat64(index * 8, true));
    samples[index] = clamp(roundHalfToEven(scaled), -FULL_SCALE, FULL_SCALE - 1);
    isClipped ||= !(Math.abs(scaled) <= FULL_SCALE);
  }
  return isClipped;
}
