// An audio feature's samples as WAV files that hold each of them exactly, and back.

import { BytesBuilder, ListBuilder, NumberBuilder } from '../../columns/builders.js';
import {
  type BytesColumn,
  type Column,
  evenOffsets,
  type ListColumn,
  listColumn,
  type NumberColumn,
} from '../../columns/column.js';
import { DTYPES, isFloat, numbersIn, type NumericDtype } from '../../columns/dtypes.js';
import { bytesAt, itemsOf, slice } from '../../columns/slices.js';
import { asDoubles } from '../../columns/values.js';
import type { AudioSchema } from '../../features/kinds/audio.js';
import type { Provenance } from '../../features/schema.js';
import { decodeSound } from '../../formats/sound/sound.js';
import { asBuffer } from '../../support/bytes.js';
import { TfshardError } from '../../support/errors.js';
import { show } from '../../support/text.js';

const HEADER_BYTES = 44;
const CODINGS = { INTEGER: 1, FLOAT: 3 };

/** The column has no nulls. */
export function soundsToFiles(column: Column, schema: AudioSchema & Provenance, path: string): BytesColumn {
  const files = new BytesBuilder('bytes');
  for (let index = 0; index < column.length; index++) {
    let samples = slice(column, index, index + 1);
    while (samples.kind === 'list') samples = itemsOf(samples);
    const { data, width } = encodeSamples(samples as NumberColumn, schema.sampleBits, path);
    files.content.append(wavHeader(schema, width, data.length));
    files.content.append(data);
    files.addBytes(Buffer.alloc(data.length % 2));
  }
  return files.view();
}

/** The column has no nulls. */
export function filesToSounds(files: BytesColumn, { dtype, shape }: AudioSchema): ListColumn {
  const samples = new NumberBuilder(dtype as NumericDtype);
  const sounds = new ListBuilder(samples);
  for (let index = 0; index < files.length; index++) {
    const file = bytesAt(files, index);
    if (isFloat(dtype)) samples.addAll(numbersIn(file.subarray(HEADER_BYTES), dtype));
    else for (const sample of decodeSound(file).samples) samples.add(sample);
    sounds.endValue();
  }
  const [flat, channels] = [sounds.view(), shape[1]];
  if (!channels) return flat;
  const frames = listColumn(evenOffsets(flat.items.length / channels, channels), flat.items);
  return listColumn(
    flat.offsets.map((offset) => offset / channels),
    frames,
  );
}

function encodeSamples(column: NumberColumn, bits: number | undefined, path: string): { data: Buffer; width: number } {
  const { dtype, length } = column;
  if (isFloat(dtype)) return { data: asBuffer(column.values), width: DTYPES[dtype].bytes };
  const samples = asDoubles(column);
  const width = samples && widthOf(samples, bits ?? (dtype === 'int8' ? 8 : 16));
  if (!width)
    throw new TfshardError(`feature ${show(path)} has a sample of more than 32 bits, which no WAV file can hold`, {
      hint: 'Declare it as a tensor, or use --parquet_layout typed.',
    });
  const data = Buffer.alloc(length * width);
  for (let index = 0; index < length; index++) {
    // Only 8-bit samples are stored unsigned.
    if (width === 1) data[index] = samples[index] + 128;
    else data.writeIntLE(width === 3 ? samples[index] >> 8 : samples[index], index * width, width);
  }
  return { data, width };
}

/** The bytes for each sample. Decoding widens 24 bits to 32 with a low byte that repeats the sign. */
function widthOf(samples: ArrayLike<number>, leastBits: number): number | undefined {
  let [peak, wereWidened] = [0, true];
  for (let index = 0; index < samples.length; index++) {
    const sample = samples[index];
    peak = Math.max(peak, sample < 0 ? -1 - sample : sample);
    wereWidened &&= (sample & 255) === (sample < 0 ? 255 : 0);
  }
  const bits = [8, 16, 32].find((count) => count >= leastBits && peak < 2 ** (count - 1));
  return bits === 32 && wereWidened ? 3 : bits && bits / 8;
}

function wavHeader({ dtype, shape, sampleRate = 0 }: AudioSchema, width: number, dataBytes: number): Buffer {
  const [header, channels] = [Buffer.alloc(HEADER_BYTES), shape[1] ?? 1];
  header.write('RIFF');
  header.writeUInt32LE(HEADER_BYTES - 8 + dataBytes + (dataBytes % 2), 4);
  header.write('WAVEfmt ', 8);
  header.writeUInt32LE(16, 16);
  header.writeUInt16LE(isFloat(dtype) ? CODINGS.FLOAT : CODINGS.INTEGER, 20);
  header.writeUInt16LE(channels, 22);
  header.writeUInt32LE(sampleRate, 24);
  header.writeUInt32LE(sampleRate * channels * width, 28);
  header.writeUInt16LE(channels * width, 32);
  header.writeUInt16LE(8 * width, 34);
  header.write('data', 36);
  header.writeUInt32LE(dataBytes, 40);
  return header;
}
