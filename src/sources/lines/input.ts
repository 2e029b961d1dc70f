import { BytesBuilder } from '../../columns/builders.js';
import { structColumn } from '../../columns/column.js';
import { dictOf, tensorOf } from '../../features/schema.js';
import { LineScanner } from '../../formats/text/record-scanner.js';
import { defineFileOrigin } from '../files/file-origin.js';
import type { InputKind } from '../input-kind.js';
import type { TextOptions } from '../text/text-file.js';
import { textReader } from '../text/text-reader.js';

/** A row `{ text }` for every line, blank ones included. */
export const linesOrigin = defineFileOrigin(
  'sources/lines/input.js',
  'lines',
  textReader<TextOptions, null, null, null, LineScanner>({
    accepts: () => true,
    open: async (span) => [{ ...span, layout: null }],
    scanner: () => new LineScanner(),
    surveyor: () => ({ observe() {}, content: () => null }),
    settle: () => ({ shared: null, features: dictOf([['text', tensorOf('text')]]) }),
    emitter(_part, scanner, _shared, sink) {
      const text = new BytesBuilder('text');
      return (first) => {
        const { view, starts, ends, count, lines } = scanner;
        text.truncate(0);
        for (let index = 0; index < count; index++) text.addRange(view, starts[index], ends[index]);
        return sink.emitBatch({ columns: structColumn(['text'], [text.view()], count), keys: { first }, lines });
      };
    },
  }),
);

export const linesInput: InputKind = {
  hasName: () => false,
  options: ['encoding'],
  origin: (files, { encoding }) => linesOrigin(files, { encoding }),
};
