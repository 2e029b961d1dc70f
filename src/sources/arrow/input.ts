import { basename } from 'node:path';
import { BatchReader } from '../../formats/arrow/batch-reader.js';
import { ArrowFile, startsLikeArrow } from '../../formats/arrow/file.js';
import { commandOptionsOf, type TableDescription } from '../columnar/table-format.js';
import { tableReader } from '../columnar/table-reader.js';
import { IMAGE_READING_OPTIONS } from '../folders/image-options.js';
import { defineFileOrigin } from '../files/file-origin.js';
import { hasExtension, type InputKind } from '../input-kind.js';
import { type ArrowPart, cutArrow } from './cutting.js';
import { describeArrow } from './describing.js';

const hasArrowName = hasExtension('.arrow', '.arrows', '.feather', '.ftr', '.ipc');

/** Hugging Face leaves the results of `map` and `shuffle` beside a dataset's own files. */
const CACHE_FILE = /^cache-[\da-f]{16}.*\.arrow$/;

const described = new WeakMap<ArrowFile, TableDescription>();

export const arrowOrigin = defineFileOrigin(
  'sources/arrow/input.js',
  'arrow',
  tableReader<ArrowPart>({
    accepts: (path) => hasArrowName(path) && !CACHE_FILE.test(basename(path)),
    isPlainForBuilders: false,
    cut: cutArrow,

    async open({ path, label, folder, run, fileRows }) {
      const file = await ArrowFile.open(path, label);
      if (!described.has(file)) described.set(file, await describeArrow(file, fileRows, folder));
      const reader = new BatchReader(file, run);
      return {
        description: described.get(file)!,
        markNulls: () => reader.columnsWithNulls(),
        batches: (names) => reader.batches(names),
      };
    },
  }),
);

export const arrowInput: InputKind = {
  hasName: hasArrowName,
  hasStart: startsLikeArrow,
  options: IMAGE_READING_OPTIONS,
  origin: (files, options) => arrowOrigin(files, commandOptionsOf(options)),
};
