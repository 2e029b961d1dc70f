import { slice } from '../columns/slices.js';
import { valueReader } from '../columns/values.js';
import type { Pending } from '../support/async.js';
import { type RowError, TfshardError } from '../support/errors.js';
import { show } from '../support/text.js';
import { type Emit, type Key, keyAt, type RowSink, type SourceBatch } from './origin.js';
import type { KeyedBatch } from './step.js';

/** Emits `[key, row]` pairs, without a promise unless the pairs or the consumer need one. */
export function emitAll(pairs: unknown, emit: Emit, producer: string): Pending {
  const emitPair = (pair: unknown): Pending => {
    if (Array.isArray(pair) && pair.length === 2) return emit(pair[0] as Key, pair[1]);
    throw new TfshardError(`${producer} gave ${show(pair)}, not a [key, row] pair`, {
      hint: 'Write: yield [key, row]',
    });
  };
  if (typeof pairs !== 'object' || pairs === null || !(Symbol.iterator in pairs || Symbol.asyncIterator in pairs)) {
    throw new TfshardError(`${producer} gave ${show(pairs)}, not [key, row] pairs`, {
      hint: 'Use a generator: function* () { yield [key, row] }',
    });
  }
  if (Symbol.asyncIterator in pairs) return emitAsync(pairs as AsyncIterable<unknown>, emitPair);
  const iterator = (pairs as Iterable<unknown>)[Symbol.iterator]();
  const drain = (): Pending => {
    for (let item = iterator.next(); !item.done; item = iterator.next()) {
      const pending = emitPair(item.value);
      if (pending) return pending;
    }
    return undefined;
  };
  const finish = async (first: Promise<void>): Promise<void> => {
    try {
      for (let pending: Pending = first; pending; pending = drain()) await pending;
    } finally {
      iterator.return?.();
    }
  };
  try {
    const pending = drain();
    return pending && finish(pending);
  } catch (error) {
    iterator.return?.();
    throw error;
  }
}

async function emitAsync(pairs: AsyncIterable<unknown>, emitPair: (pair: unknown) => Pending): Promise<void> {
  for await (const pair of pairs) {
    const pending = emitPair(pair);
    if (pending) await pending;
  }
}

/** Emits rows `[start, end)`, waiting only where the consumer asks for it. */
export async function emitRange(start: number, end: number, emitAt: (index: number) => Pending): Promise<void> {
  for (let index = start; index < end; index++) {
    const pending = emitAt(index);
    if (pending) await pending;
  }
}

/** A row that cannot be read, with what the list of skipped rows shows of it. */
export interface Fault {
  error: RowError;
  text: () => string;
}

/** Emits a batch, but for the rows at fault, which are rejected in their turn. */
export async function emitWithFaults(
  sink: RowSink,
  batch: SourceBatch,
  faults: ReadonlyMap<number, Fault>,
): Promise<void> {
  let start = 0;
  for (const row of [...faults.keys()].sort((a, b) => a - b)) {
    await sink.emitBatch(sliceRows(batch, start, row));
    if (batch.lines) sink.line = batch.lines[row];
    await sink.reject(faults.get(row)!.error, faults.get(row)!.text());
    start = row + 1;
  }
  await sink.emitBatch(sliceRows(batch, start, batch.columns.length));
}

function sliceRows({ columns, keys, lines, rowAt }: SourceBatch, start: number, end: number): SourceBatch {
  return {
    columns: slice(columns, start, end),
    keys: { ...keys, first: keys.first + start },
    lines: lines?.subarray(start, end),
    rowAt: rowAt && ((index) => rowAt(start + index)),
  };
}

/** Takes a batch to a consumer of rows, such as a user's callback. */
export function emitAsRows(
  { columns, keys, lines, rowAt }: KeyedBatch,
  sink: Pick<RowSink, 'line'>,
  emit: Emit,
): Promise<void> {
  const read = rowAt ?? valueReader(columns);
  return emitRange(0, columns.length, (index) => {
    if (lines) sink.line = lines[index];
    return emit(keyAt(keys, index), read(index));
  });
}
