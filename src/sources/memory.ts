/** Origins whose rows come from the builder's own code. Each worker makes them again by calling `splits`. */
import { dtypeOfArray, isTypedArray } from '../columns/dtypes.js';
import { dictOf, tensorOf, type Field, type Schema } from '../features/schema.js';
import { isList, isShaped } from '../features/values/tensors.js';
import type { ShapedValues } from '../features/types.js';
import { asBuffer } from '../support/bytes.js';
import { digestOf, sha256 } from '../support/digest.js';
import { TfshardError } from '../support/errors.js';
import { product, sum } from '../support/numbers.js';
import { rowMaker } from '../support/objects.js';
import { isPlainObject, show } from '../support/text.js';
import { emitAll, emitRange } from './emit.js';
import { indexParts, type Origin } from './origin.js';
import type { KeyedRows } from './source.js';

const SAMPLED_ITEMS = 64;
const SAMPLED_DEPTH = 4;

export function itemsOrigin(items: Iterable<unknown>): Origin {
  if (typeof items !== 'object' || items === null || !(Symbol.iterator in items)) {
    throw new TfshardError(`source.from takes a list, not ${show(items)}`, {
      hint: 'For a generator function or an async stream, use source.generate.',
    });
  }
  const list = isList(items) ? items : Array.from(items);
  return indexedOrigin('from', list.length, (index) => list[index]);
}

export function generatorOrigin(generate: () => KeyedRows<unknown>): Origin {
  if (typeof generate !== 'function')
    throw new TfshardError(`source.generate takes a generator function, not ${show(generate)}`);
  return {
    kind: 'generate',
    identity: () => null,
    fingerprint: async () => '',
    plan: async () => ({ parts: [{ spec: null, bytes: 0 }], survey: null }),
    settle: () => ({ shared: null }),
    read: async (_spec, _shared, sink) => emitAll(generate(), sink.emit, 'source.generate'),
  };
}

export function arraysOrigin(arrays: Record<string, ArrayLike<unknown> | ShapedValues>): Origin {
  const columns = Object.entries(isPlainObject(arrays) ? arrays : {}).map(([name, array]) => ({
    name,
    ...toColumn(name, array),
  }));
  if (columns.length === 0) throw new TfshardError('source.arrays takes an object of arrays, such as { x, y }');
  if (columns.some(({ length }) => length !== columns[0].length)) {
    throw new TfshardError(
      `source.arrays needs arrays of one length, but ${columns.map(({ name, length }) => `${show(name)} has ${length}`).join(' and ')}`,
      {
        hint: 'Give a flat array of several dimensions as { data, shape }.',
      },
    );
  }
  const newRow = rowMaker(columns.map(({ name }) => name));
  const rowAt = (index: number): unknown => {
    const row = newRow();
    for (const { name, at } of columns) row[name] = at(index);
    return row;
  };
  const fields = columns.flatMap(({ name, schema }): Field[] => (schema ? [[name, schema]] : []));
  return {
    ...indexedOrigin('arrays', columns[0].length, rowAt, sum(columns.map(({ rowBytes }) => rowBytes))),
    settle: () => ({ shared: null, features: fields.length === columns.length ? dictOf(fields) : undefined }),
  };
}

interface ArrayColumn {
  length: number;
  rowBytes: number;
  at: (index: number) => unknown;
  schema?: Schema;
}

function toColumn(name: string, array: unknown): ArrayColumn {
  if (!isShaped(array) && !isList(array))
    throw new TfshardError(`source.arrays: ${show(name)} is ${show(array)}, not an array or { data, shape }`);
  const { data, shape } = isShaped(array) ? array : { data: array, shape: [array.length] };
  const [length, ...rowShape] = shape;
  const size = product(rowShape);
  if (data.length !== length * size)
    throw new TfshardError(
      `source.arrays: ${show(name)} has ${data.length} values, which do not fill its shape [${shape.join()}]`,
    );
  const slice = (start: number): unknown =>
    isTypedArray(data) ? data.subarray(start, start + size) : (data as unknown[]).slice(start, start + size);
  const at =
    rowShape.length === 0
      ? (index: number) => data[index]
      : (index: number) => ({ data: slice(index * size), shape: rowShape });
  if (isTypedArray(data))
    return { length, at, rowBytes: size * data.BYTES_PER_ELEMENT, schema: tensorOf(dtypeOfArray(data), rowShape) };
  const list = data as unknown[];
  const type = (['string', 'number', 'boolean', 'bigint'] as const).find((candidate) =>
    list.every((item) => typeof item === candidate),
  );
  const dtypes = {
    string: 'text',
    number: list.every(Number.isSafeInteger) ? 'int64' : 'float64',
    boolean: 'bool',
    bigint: 'int64',
  } as const;
  return { length, at, rowBytes: size * 8, schema: type && tensorOf(dtypes[type], rowShape) };
}

function indexedOrigin(
  kind: string,
  count: number,
  rowAt: (index: number) => unknown,
  rowBytes = 0,
): Origin<[number, number], null, null> {
  // Workers that shuffled the items differently would lose some rows and repeat others, so a sample is compared.
  const sample = digestOf([count, spread(count, SAMPLED_ITEMS).map((index) => outline(rowAt(index), SAMPLED_DEPTH))]);
  return {
    kind,
    identity: () => sample,
    fingerprint: async () => sample,
    plan: async () => ({ parts: indexParts(count, rowBytes), survey: null }),
    settle: () => ({ shared: null }),
    read: ([start, end], _shared, sink) => emitRange(start, end, (index) => sink.emit(index, rowAt(index))),
  };
}

function spread(count: number, samples: number): number[] {
  const length = Math.min(count, samples);
  return Array.from({ length }, (_, sample) => Math.floor((sample * count) / length));
}

/** A bounded view of a value. Handles, closures and other live objects differ between processes and are left out. */
function outline(value: unknown, depth: number): unknown {
  if (typeof value === 'string') return value.slice(0, 1024);
  if (typeof value !== 'object' || value === null) return typeof value === 'function' ? null : value;
  if (ArrayBuffer.isView(value)) return sha256(asBuffer(value).subarray(0, 4096));
  if (depth === 0) return null;
  const items: unknown[] = Array.isArray(value) ? value : isPlainObject(value) ? Object.values(value) : [];
  return spread(items.length, 8).map((index) => outline(items[index], depth - 1));
}
