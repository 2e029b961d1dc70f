import type { Pending } from '../support/async.js';
import { TfshardError } from '../support/errors.js';
import { show } from '../support/text.js';
import type { Emit, Key } from './origin.js';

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
