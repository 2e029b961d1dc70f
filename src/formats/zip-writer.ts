import { crc32 } from '../support/crc32.js';

const [LOCAL_HEADER, CENTRAL_HEADER, END_OF_DIRECTORY] = [0x04034b50, 0x02014b50, 0x06054b50];
const VERSION = 20;
const FIRST_OF_1980 = 0x21;

/** A zip archive whose entries are stored as they are. It has no Zip64 records, so a size of 4 GiB is a RangeError. */
export function zipOf(entries: readonly (readonly [name: string, content: Uint8Array])[]): Buffer {
  const [body, directory]: Uint8Array[][] = [[], []];
  const lengthOf = (parts: Uint8Array[]): number => parts.reduce((total, { length }) => total + length, 0);
  for (const [text, content] of entries) {
    const name = Buffer.from(text);
    const facts = [
      shorts(VERSION, 0, 0, 0, FIRST_OF_1980),
      longs(crc32(content), content.length, content.length),
      shorts(name.length, 0),
    ];
    directory.push(longs(CENTRAL_HEADER), shorts(VERSION), ...facts, shorts(0, 0, 0), longs(0, lengthOf(body)), name);
    body.push(longs(LOCAL_HEADER), ...facts, name, content);
  }
  const counts = shorts(0, 0, entries.length, entries.length);
  const end = [longs(END_OF_DIRECTORY), counts, longs(lengthOf(directory), lengthOf(body)), shorts(0)];
  return Buffer.concat([...body, ...directory, ...end]);
}

const shorts = (...values: number[]): Buffer => integers(2, values);
const longs = (...values: number[]): Buffer => integers(4, values);

function integers(size: number, values: readonly number[]): Buffer {
  const bytes = Buffer.alloc(size * values.length);
  values.forEach((value, index) => bytes.writeUIntLE(value, index * size, size));
  return bytes;
}
