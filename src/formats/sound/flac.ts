// FLAC, as RFC 9639 defines it. Doubles hold every intermediate value exactly, even for 32-bit samples.

import { limit, limitError } from '../../support/limits.js';
import { BitReader } from './bit-reader.js';
import { damaged, type Sound, type SoundFacts } from './facts.js';

const STREAM_INFO_END = 42;
const FRAME_SYNC = 0x7ffc;
const DEPTHS = [undefined, 8, 12, 0, 16, 20, 24, 32];
const FIXED_PREDICTORS = [[], [1], [2, -1], [3, -3, 1], [4, -6, 4, -1]];
const [LEFT_SIDE, SIDE_RIGHT, MID_SIDE] = [8, 9, 10];

interface Stream {
  facts: SoundFacts;
  depth: number;
  /** The samples in each channel, or 0 where the writer did not know. */
  length: number;
}

export function inspectFlac(bytes: Buffer): SoundFacts {
  return readStreamInfo(bytes).facts;
}

export function decodeFlac(bytes: Buffer): Sound {
  const stream = readStreamInfo(bytes);
  const { facts, depth, length } = stream;
  const reader = new BitReader(bytes, firstFrameOf(bytes));
  const blocks: Int32Array[] = [];
  let count = 0;
  // Tags may follow the last frame.
  const hasMore = (): boolean =>
    length > 0
      ? count < length * facts.channels
      : reader.offset < bytes.length && bytes.toString('latin1', reader.offset, reader.offset + 3) !== 'TAG';
  while (hasMore()) {
    blocks.push(interleaved(readFrame(bytes, reader, stream), facts.bits - depth));
    count += blocks.at(-1)!.length;
    if (count > limit('RECORD_BYTES')) throw limitError('RECORD_BYTES', 'the number of samples in a FLAC file');
  }
  const samples = new Int32Array(count);
  for (let index = 0, at = 0; at < count; at += blocks[index++].length) samples.set(blocks[index], at);
  return { ...facts, samples };
}

function readStreamInfo(bytes: Buffer): Stream {
  if (bytes.length < STREAM_INFO_END) throw damaged('it is cut off');
  const reader = new BitReader(bytes, 18);
  const [sampleRate, channels, depth] = [reader.unsigned(20), reader.unsigned(3) + 1, reader.unsigned(5) + 1];
  if ((bytes[4] & 127) !== 0 || depth < 4) throw damaged('its header is damaged');
  return {
    facts: { format: 'FLAC', sampleRate, channels, bits: depth <= 16 ? 16 : 32, coding: 'integer' },
    depth,
    length: reader.unsigned(36),
  };
}

function firstFrameOf(bytes: Buffer): number {
  for (let at = 4, end; at + 4 <= bytes.length; at = end) {
    end = at + 4 + bytes.readUIntBE(at + 1, 3);
    const isLast = bytes[at] >= 128;
    if (isLast && end <= bytes.length) return end;
  }
  throw damaged('it is cut off');
}

function check(isSound: boolean): void {
  if (!isSound) throw damaged('a frame is damaged');
}

/** Returns each channel's samples. */
function readFrame(bytes: Buffer, reader: BitReader, { facts, depth }: Stream): Float64Array[] {
  const start = reader.offset;
  check(reader.unsigned(16) >> 1 === FRAME_SYNC);
  const [sizeCode, rateCode, layout] = [reader.unsigned(4), reader.unsigned(4), reader.unsigned(4)];
  check((DEPTHS[reader.unsigned(4) >> 1] ?? depth) === depth);
  check(sizeCode > 0 && layout <= MID_SIDE && (layout < LEFT_SIDE ? layout + 1 : 2) === facts.channels);
  // The frame's number is coded as UTF-8 is.
  const numberBytes = Math.clz32(~reader.unsigned(8) << 24);
  reader.offset += Math.max(0, numberBytes - 1);
  const size = readBlockSize(reader, sizeCode);
  // The header's own checksum is under the frame's.
  reader.offset += 1 + (rateCode === 12 ? 1 : rateCode > 12 ? 2 : 0);

  const side = layout < LEFT_SIDE ? -1 : layout === SIDE_RIGHT ? 0 : 1;
  const channels = Array.from({ length: facts.channels }, (_, channel) =>
    readSubframe(reader, size, depth + (channel === side ? 1 : 0)),
  );
  reader.alignToByte();
  check(crc16(bytes.subarray(start, reader.offset)) === reader.unsigned(16));
  if (side >= 0) restoreStereo(channels, layout);
  return channels;
}

function readBlockSize(reader: BitReader, code: number): number {
  if (code === 6 || code === 7) return reader.unsigned(code === 6 ? 8 : 16) + 1;
  return code === 1 ? 192 : (code < 6 ? 144 : 1) << code;
}

function readSubframe(reader: BitReader, size: number, fullDepth: number): Float64Array {
  const type = reader.unsigned(7);
  const wasted = reader.unsigned(1) ? reader.unary() + 1 : 0;
  const depth = fullDepth - wasted;
  check(depth > 0 && (type < 2 || (type >= 8 && type <= 12) || (type >= 32 && type < 64)));
  const samples = new Float64Array(size);
  const order = type === 0 ? 1 : type === 1 ? size : type < 32 ? type - 8 : type - 31;
  check(order <= size);
  for (let index = 0; index < order; index++) samples[index] = reader.signed(depth);
  if (type === 0) samples.fill(samples[0]);
  if (type >= 8) {
    const { weights, shift } = type < 32 ? { weights: FIXED_PREDICTORS[order], shift: 0 } : readWeights(reader, order);
    readResiduals(reader, samples, order);
    addPredictions(samples, Float64Array.from(weights), 2 ** -shift);
  }
  return wasted > 0 ? samples.map((sample) => sample * 2 ** wasted) : samples;
}

function readWeights(reader: BitReader, order: number): { weights: number[]; shift: number } {
  const [precision, shift] = [reader.unsigned(4) + 1, reader.signed(5)];
  check(precision < 16 && shift >= 0);
  return { weights: Array.from({ length: order }, () => reader.signed(precision)), shift };
}

function readResiduals(reader: BitReader, samples: Float64Array, order: number): void {
  const [parameterBits, partitionSize] = [4 + reader.unsigned(2), samples.length / 2 ** reader.unsigned(4)];
  check(parameterBits <= 5 && Number.isInteger(partitionSize) && partitionSize >= order);
  for (let index = order, end = partitionSize; end <= samples.length; end += partitionSize) {
    const parameter = reader.unsigned(parameterBits);
    if (parameter === (1 << parameterBits) - 1) {
      for (const width = reader.unsigned(5); index < end; index++) samples[index] = reader.signed(width);
    }
    for (; index < end; index++) {
      const folded = reader.unary() * (1 << parameter) + reader.unsigned(parameter);
      samples[index] = (folded >>> 1) ^ -(folded & 1);
    }
  }
}

function addPredictions(samples: Float64Array, weights: Float64Array, scale: number): void {
  for (let index = weights.length; index < samples.length; index++) {
    let total = 0;
    for (let back = 0; back < weights.length; back++) total += weights[back] * samples[index - 1 - back];
    samples[index] += Math.floor(total * scale);
  }
}

function restoreStereo([first, second]: Float64Array[], layout: number): void {
  for (let index = 0; index < first.length; index++) {
    if (layout === MID_SIDE) first[index] += Math.ceil(second[index] / 2);
    if (layout === SIDE_RIGHT) first[index] += second[index];
    else second[index] = first[index] - second[index];
  }
}

function interleaved(channels: Float64Array[], shift: number): Int32Array {
  const block = new Int32Array(channels.length * channels[0].length);
  channels.forEach((samples, channel) => {
    for (let index = 0; index < samples.length; index++)
      block[index * channels.length + channel] = samples[index] << shift;
  });
  return block;
}

let crcTable: Uint16Array | undefined;

function crc16(bytes: Buffer): number {
  const table = (crcTable ??= Uint16Array.from({ length: 256 }, (_, byte) => {
    let crc = byte << 8;
    for (let bit = 0; bit < 8; bit++) crc = (crc << 1) ^ (crc & 0x8000 ? 0x8005 : 0);
    return crc;
  }));
  let crc = 0;
  for (let index = 0; index < bytes.length; index++) crc = ((crc << 8) & 0xffff) ^ table[(crc >> 8) ^ bytes[index]];
  return crc;
}
