import { arrowInput } from './arrow/input.js';
import { csvInput } from './csv/input.js';
import { audioInput, imagesInput, textsInput } from './folders/folders.js';
import { jsonInput } from './json/input.js';
import { libsvmInput } from './libsvm/input.js';
import { linesInput } from './lines/input.js';
import { npyInput, npzInput } from './numpy/input.js';
import { parquetInput } from './parquet/input.js';
import { samplesInput } from './samples/input.js';
import { tfrecordInput } from './tfrecord/input.js';
import { webDatasetInput } from './webdataset/input.js';
import { xlsxInput } from './xlsx/input.js';

/** By their names for `--input_format`. */
export const INPUT_KINDS = {
  csv: csvInput,
  json: jsonInput,
  parquet: parquetInput,
  arrow: arrowInput,
  lines: linesInput,
  npy: npyInput,
  npz: npzInput,
  tfrecord: tfrecordInput,
  xlsx: xlsxInput,
  libsvm: libsvmInput,
  images: imagesInput,
  audio: audioInput,
  texts: textsInput,
  samples: samplesInput,
  webdataset: webDatasetInput,
};

export type InputFormat = keyof typeof INPUT_KINDS;

export const INPUT_FORMATS = Object.keys(INPUT_KINDS) as InputFormat[];
