import { csvInput } from './csv/input.js';
import { imagesInput, textsInput } from './folders/folders.js';
import { jsonInput } from './json/input.js';
import { linesInput } from './lines/input.js';
import { npyInput, npzInput } from './numpy/input.js';
import { parquetInput } from './parquet/input.js';
import { tfrecordInput } from './tfrecord/input.js';

/** By their names for `--input_format`. */
export const INPUT_KINDS = {
  csv: csvInput,
  json: jsonInput,
  parquet: parquetInput,
  lines: linesInput,
  npy: npyInput,
  npz: npzInput,
  tfrecord: tfrecordInput,
  images: imagesInput,
  texts: textsInput,
};

export type InputFormat = keyof typeof INPUT_KINDS;

export const INPUT_FORMATS = Object.keys(INPUT_KINDS) as InputFormat[];
