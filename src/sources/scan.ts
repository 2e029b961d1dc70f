import type { RowCounter } from '../runners/stage.js';
import { valuesOf } from '../columns/values.js';
import { fieldOf } from '../columns/column.js';
import { locate } from '../support/errors.js';
import { ownField, type Row } from '../support/objects.js';
import { emitAsRows } from './emit.js';
import type { RowSink } from './origin.js';
import type { Source } from './source.js';
import type { Route } from './step.js';

export interface Scan {
  parts: readonly unknown[];
  shared: unknown;
  route?: Route;
  counter?: RowCounter;
  /** What to call with each value of these columns. */
  readers?: readonly [column: string, read: (value: unknown, sink: RowSink) => void][];
}

/** Reads parts of a source for what some columns hold, or for what its steps count. Bad rows are left for the build to report. */
export async function scanSource(source: Source, scan: Scan): Promise<void> {
  const { parts, shared, route = { split: '' }, counter, readers = [] } = scan;
  const emit = source.connect((_key, row) => {
    for (const [column, read] of readers) read(ownField(row as Row, column), sink);
    return undefined;
  }, route);
  const emitBatch = source.connectBatches(async ({ columns }) => {
    for (const [name, read] of readers) {
      const column = fieldOf(columns, name);
      for (const value of column ? valuesOf(column) : []) read(value, sink);
    }
  }, route);
  const sink: RowSink = {
    emit: (key, row) => (counter?.add() ? counter.report().then(() => emit(key, row)) : emit(key, row)),
    async emitBatch(batch) {
      await (emitBatch ? emitBatch(batch) : emitAsRows(batch, sink, emit));
      if (counter?.add(batch.columns.length)) await counter.report();
    },
    reject: () => undefined,
    note() {},
  };
  try {
    for (const part of parts) await source.origin.read(part, shared, sink);
    await route.finish?.();
  } catch (error) {
    throw sink.file === undefined ? error : locate(error, sink.file);
  }
}
