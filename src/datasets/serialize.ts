// A dataset's rows as one stream of bytes, as `tfshard cat` prints them.

import type { Batch } from '../columns/column.js';
import { columnTypeOf } from '../features/column-types.js';
import { toDictSchema } from '../features/feature.js';
import type { Schema } from '../features/schema.js';
import { ARROW_STREAM_END, ArrowConverter } from '../formats/arrow/converter.js';
import { CsvWriter, guardedCellsNotice } from '../formats/csv/writer.js';
import { jsonWriter } from '../formats/json/writer.js';
import { ByteSink } from '../support/bytes.js';

export const STREAM_FORMATS = ['jsonl', 'csv', 'arrow', 'json'] as const;

export type StreamFormat = (typeof STREAM_FORMATS)[number];

export interface StreamSettings {
  /** Leaves text that a spreadsheet would take for a formula as it is. */
  rawCsv?: boolean;
  onWarning?: (message: string) => void;
}

type Serializer = (
  batches: AsyncIterable<Batch>,
  features: Schema,
  settings: StreamSettings,
) => AsyncGenerator<Uint8Array>;

/** Each piece may reuse the memory of the one before. */
export const SERIALIZERS: Record<StreamFormat, Serializer> = {
  jsonl: (batches) => jsonRows(batches, () => '', '\n'),

  async *json(batches) {
    let rows = 0;
    yield* jsonRows(batches, () => (rows++ === 0 ? '[\n' : ',\n'), '');
    yield Buffer.from(rows === 0 ? '[]\n' : '\n]\n');
  },

  async *csv(batches, features, { rawCsv, onWarning }) {
    const sink = new ByteSink();
    const writer = new CsvWriter(sink, rawCsv);
    writer.addHeader(toDictSchema(features).fields.map(([name]) => name));
    yield sink.contents();
    for await (const { fields, length } of batches) {
      sink.length = 0;
      writer.addRows(fields, length);
      yield sink.contents();
    }
    if (writer.guardedCells > 0) onWarning?.(guardedCellsNotice(writer.guardedCells));
  },

  async *arrow(batches, features) {
    const converter = await ArrowConverter.open(columnTypeOf(toDictSchema(features)));
    yield converter.schemaMessage();
    for await (const batch of batches) yield converter.batchMessage(batch);
    yield ARROW_STREAM_END;
  },
};

async function* jsonRows(
  batches: AsyncIterable<Batch>,
  before: () => string,
  after: string,
): AsyncGenerator<Uint8Array> {
  const sink = new ByteSink();
  for await (const batch of batches) {
    const write = jsonWriter(batch, sink);
    sink.length = 0;
    for (let row = 0; row < batch.length; row++) {
      sink.appendText(before());
      write(row);
      sink.appendText(after);
    }
    yield sink.contents();
  }
}
