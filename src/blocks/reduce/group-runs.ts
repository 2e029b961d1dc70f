/** Files of partial results in the order of their keys: chunks of V8's serialization, each after its length as a uint32. */
import { deserialize, serialize } from 'node:v8';
import { readRange, sizeOf, writeWith } from '../../storage/files.js';
import { asBuffer } from '../../support/bytes.js';
import { KIB } from '../../support/numbers.js';
import { compareText } from '../../support/text.js';
import { arraysOf, type Result } from './reducer.js';

export type GroupKey = (string | number | bigint | boolean | null)[];
export type Group = [key: GroupKey, results: Result[]];

const CHUNK_ITEMS = 8 * KIB;

/** Missing values and NaN come last. */
export function compareKeys(a: GroupKey, b: GroupKey): number {
  const rank = (value: GroupKey[0]): number => (value === null ? 2 : Number.isNaN(value) ? 1 : 0);
  for (let index = 0; index < a.length; index++) {
    const [left, right] = [a[index], b[index]];
    const order =
      rank(left) - rank(right) ||
      (typeof left === 'string' ? compareText(left, right as string) : left! < right! ? -1 : left! > right! ? 1 : 0);
    if (order !== 0) return order;
  }
  return 0;
}

export function writeGroups(path: string, groups: AsyncIterable<Group> | Iterable<Group>): Promise<void> {
  return writeWith(path, async (file) => {
    let [chunk, items] = [[] as Group[], 0];
    const flush = async (): Promise<void> => {
      const bytes = serialize(chunk);
      [chunk, items] = [[], 0];
      await file.write(Buffer.concat([asBuffer(Uint32Array.of(bytes.length)), bytes]));
    };
    for await (const group of groups) {
      chunk.push(group);
      for (const { data } of group[1].flatMap(arraysOf)) items += 32 + data.length;
      if (items > CHUNK_ITEMS) await flush();
    }
    if (chunk.length > 0) await flush();
  });
}

async function* readGroups(path: string): AsyncGenerator<Group, undefined> {
  const size = await sizeOf(path);
  for (let at = 0; at < size;) {
    const length = (await readRange(path, at, (at += 4))).readUInt32LE();
    yield* deserialize(await readRange(path, at, (at += length))) as Group[];
  }
}

/** Each key of these files in order, with its results in the order of the files. */
export async function* mergeGroups(paths: readonly string[]): AsyncGenerator<[key: GroupKey, results: Result[][]]> {
  const readers = paths.map(readGroups);
  const heads = await Promise.all(readers.map(async (reader) => (await reader.next()).value));
  for (;;) {
    let least: GroupKey | undefined;
    for (const head of heads) if (head && (!least || compareKeys(head[0], least) < 0)) least = head[0];
    if (!least) return;
    const results: Result[][] = [];
    for (let index = 0; index < heads.length; index++) {
      if (!heads[index] || compareKeys(heads[index]![0], least) !== 0) continue;
      results.push(heads[index]![1]);
      heads[index] = (await readers[index].next()).value;
    }
    yield [least, results];
  }
}
