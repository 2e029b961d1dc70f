import { dictOf, tensorOf } from '../../features/schema.js';
import { LineCursor } from '../../formats/csv/scanner.js';
import { recordWindows } from '../../formats/text/record-cursor.js';
import { fileOrigin } from '../files/file-origin.js';
import type { Inputs } from '../files/listing.js';
import type { Origin } from '../origin.js';
import { cutText, openTextFile, type TextOptions, type TextPart } from '../text/text-file.js';

/** A row `{ text }` for every line, blank ones included. */
export function linesOrigin(inputs: Inputs, options: TextOptions): Origin {
  return fileOrigin<TextPart, null, null>(inputs, {
    kind: 'lines',
    options,
    accepts: () => true,
    cut: async (file, totalBytes, context) =>
      cutText(await openTextFile(file, options, context), new LineCursor(), totalBytes),
    survey: async () => null,
    settle: () => ({ shared: null, features: dictOf([['text', tensorOf('text')]]) }),
    async read(part, _shared, sink) {
      const cursor = new LineCursor();
      let rowNumber = part.firstRow;
      for await (const _window of recordWindows(part, cursor, 'utf8')) {
        while (cursor.next()) {
          sink.line = cursor.line;
          const pending = sink.emit(rowNumber++, { text: cursor.recordText() });
          if (pending) await pending;
        }
      }
    },
  });
}
