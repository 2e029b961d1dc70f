/** Checks for the features that mean more than their plain values. Each returns those plain values. */
import { readFileSync } from 'node:fs';
import { decodeWav, soundFormatOf } from '../../formats/wav.js';
import { absolutePath, displayPath } from '../../storage/paths.js';
import { asBuffer } from '../../support/bytes.js';
import { messageOf } from '../../support/errors.js';
import { isPlainObject, plural } from '../../support/text.js';
import { checkFloat64, integerCheck, valueError, wrongType } from './scalars.js';
import type { AudioSchema, BboxFormat, Schema, SparseSchema } from '../schema.js';
import { flattenTensor, isList } from './tensors.js';

export type Preparer = (value: unknown) => unknown;

const CORNERS = {
  YXYX: ['ymin', 'xmin', 'ymax', 'xmax'],
  XYXY: ['xmin', 'ymin', 'xmax', 'ymax'],
  XYWH: ['xmin', 'ymin', 'width', 'height'],
};

export function preparerFor(schema: Schema, path: string): Preparer | undefined {
  if (schema.kind === 'bbox') return (value) => prepareBbox(value, schema.format ?? 'REL_YXYX', path);
  if (schema.kind === 'sequence' && schema.length !== undefined) {
    return (value) => {
      if (isList(value) && value.length !== schema.length)
        throw valueError(path, `has ${plural(value.length, 'item')}, not ${schema.length}`);
      return value;
    };
  }
  if (schema.kind === 'audio') return (value) => prepareAudio(value, schema, path);
  return schema.kind === 'sparse' ? sparsePreparer(schema, path) : undefined;
}

function prepareBbox(value: unknown, format: BboxFormat, path: string): number[] {
  const isRelative = format.startsWith('REL_');
  const names = CORNERS[format.slice(-4) as keyof typeof CORNERS];
  const isNamed = isPlainObject(value) && Object.keys(value).length === 4 && names.every((name) => name in value);
  const given = isNamed ? names.map((name) => value[name]) : value;
  const box = Array.from(flattenTensor(given, [4], path).data, (number) => checkFloat64(number, path));
  const least = format === 'XYWH' ? [0, 0] : box;
  if (box[2] >= least[0] && box[3] >= least[1] && (!isRelative || box.every((number) => number >= 0 && number <= 1)))
    return box;
  throw valueError(
    path,
    `is [${box.join(', ')}], which is not a box`,
    `A box is [${names.join(', ')}]${isRelative ? ', each from 0 to 1' : ''}.`,
  );
}

function prepareAudio(value: unknown, { sampleRate, shape }: AudioSchema, path: string): unknown {
  if (!isPath(value) && !(value instanceof Uint8Array && soundFormatOf(asBuffer(value)))) return value;
  const sound = decodeWav(isPath(value) ? readMediaFile(value, path) : asBuffer(value));
  if (sampleRate !== undefined && sound.sampleRate !== sampleRate) {
    throw valueError(path, `is sampled at ${sound.sampleRate} Hz, not ${sampleRate} Hz`, 'Resample it first.');
  }
  const frames = sound.samples.length / sound.channels;
  return {
    data: sound.samples,
    shape: shape.length === 1 && sound.channels === 1 ? [frames] : [frames, sound.channels],
  };
}

function sparsePreparer(schema: SparseSchema, path: string): Preparer {
  const checkIndex = integerCheck('int64', `${path}/indices`);
  const checkSize = integerCheck('int64', `${path}/size`);
  return (value) => {
    if (!isPlainObject(value) || !isList(value.indices) || !isList(value.values))
      throw wrongType(path, '{ indices, values, size }', value);
    const { indices, values } = value;
    const size = checkSize(value.size ?? schema.size);
    if (size < 0 || (schema.size !== undefined && size !== schema.size))
      throw valueError(path, `has size ${size}, not ${schema.size ?? '0 or more'}`);
    if (indices.length !== values.length)
      throw valueError(path, `has ${indices.length} indices for ${values.length} values`);
    const checked = Array.from(indices, checkIndex);
    const outside = checked.find((index) => index < 0 || index >= size);
    if (outside !== undefined) throw valueError(path, `has the index ${outside}, outside its size of ${size}`);
    if (new Set(checked).size < checked.length) throw valueError(path, 'has the same index twice');
    return { ...value, size };
  };
}

export function isPath(value: unknown): value is string | URL {
  return typeof value === 'string' || value instanceof URL;
}

function readMediaFile(file: string | URL, path: string): Buffer {
  try {
    return readFileSync(absolutePath(file));
  } catch (error) {
    throw valueError(
      path,
      `names the file ${displayPath(absolutePath(file))}, which cannot be read: ${messageOf(error)}`,
    );
  }
}
