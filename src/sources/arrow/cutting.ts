// Divides an Arrow file into parts: runs of small batches, or slices of a large one.

import type { MessageRun } from '../../formats/arrow/batch-reader.js';
import { ArrowFile } from '../../formats/arrow/file.js';
import { displayPath, parentPath } from '../../storage/paths.js';
import { clamp, rangesOf } from '../../support/numbers.js';
import type { TablePart } from '../columnar/table-format.js';
import type { InputFile } from '../files/listing.js';
import { type CutContext, unpackedPath } from '../files/reader.js';
import { type Part, partBytesFor } from '../origin.js';

export interface ArrowPart extends TablePart {
  run: MessageRun;
  fileRows: number;
}

const MAX_SLICES = 4096;

export async function cutArrow(input: InputFile, context: CutContext): Promise<Part<ArrowPart>[]> {
  const [path, label, folder] = [await unpackedPath(input, context), displayPath(input.path), parentPath(input.path)];
  const file = await ArrowFile.open(path, label);
  const partBytes = partBytesFor(context.totalBytes, file.schema.fields.length);
  const parts: Part<ArrowPart>[] = [];
  /** The messages that make up each dictionary at this point. */
  const dictionaries = new Map<number, number[]>();
  let [open, fileRows] = [undefined as Part<ArrowPart> | undefined, 0];
  const addPart = (firstRow: number): Part<ArrowPart> => {
    const run = { messages: [...dictionaries.values()].flat() };
    parts.push({ spec: { path, label, folder, firstRow, rows: 0, run, fileRows: 0 }, bytes: 0 });
    return parts.at(-1)!;
  };
  const onNoEnd = (): void => context.warn(`${label} lacks the mark that ends an Arrow stream, so it may be cut off`);

  try {
    for await (const { offset, end, rows, dictionary, batch } of file.messages(onNoEnd)) {
      if (dictionary) {
        if (!dictionary.isDelta || !dictionaries.has(dictionary.id)) dictionaries.set(dictionary.id, []);
        dictionaries.get(dictionary.id)!.push(offset);
        open?.spec.run.messages.push(offset);
        continue;
      }
      // Each slice of a compressed batch would unpack all of it.
      const slices = batch.table(3) ? 1 : clamp(Math.floor((end - offset) / partBytes), 1, MAX_SLICES);
      for (const range of slices > 1 && rows > 0 ? rangesOf(rows, Math.ceil(rows / slices)) : [undefined]) {
        const part = range ? addPart(fileRows + range[0]) : (open ?? addPart(fileRows));
        part.spec.run.messages.push(offset);
        part.spec.run.rows = range;
        part.spec.rows += range ? range[1] - range[0] : rows;
        part.bytes += Math.ceil((end - offset) / slices);
        open = range || part.bytes >= partBytes ? undefined : part;
      }
      fileRows += rows;
    }
  } catch (error) {
    throw file.unreadable(error);
  }
  for (const { spec } of parts) spec.fileRows = fileRows;
  return parts;
}
