// Small archives, with whatever oddity a test needs.
import { readFileSync } from 'node:fs';
import { deflateRawSync } from 'node:zlib';
import { crc32 } from '@node-rs/crc32';
import { Header, Pax } from 'tar';

export const compressedFixture = (name) => readFileSync(new URL(`../../fixtures/compressed/${name}`, import.meta.url));

/** What the compressed fixtures hold. */
export const SQUARES = `n,square\n${Array.from({ length: 200 }, (_, n) => `${n},${n * n}\n`).join('')}`;

/** `{ name: content }` as entries. */
export const entriesOf = (files) => Object.entries(files).map(([path, content]) => ({ path, content }));

/** An entry has `content`, and the fields of the `tar` package's headers. */
export function tarOf(entries) {
  const blocks = entries.flatMap(({ content = '', ...fields }) => {
    const bytes = Buffer.from(content);
    const header = new Header({ type: 'File', size: bytes.length, mode: 0o644, ...fields });
    const extended = header.encode() ? [new Pax({ path: fields.path, linkpath: fields.linkpath }).encode()] : [];
    return [...extended, header.block, bytes, Buffer.alloc(-bytes.length & 511)];
  });
  return Buffer.concat([...blocks, Buffer.alloc(1024)]);
}

function littleEndian(...fields) {
  return Buffer.concat(
    fields.map(([width, value]) => {
      const bytes = Buffer.alloc(width);
      bytes.writeUIntLE(value, 0, width);
      return bytes;
    }),
  );
}

/** An entry has a `path` and `content`. Its `method`, `flags`, `mode`, `size`, `crc` and `stored` bytes may be set too. */
export function zipOf(entries) {
  const [locals, directory] = [[], []];
  let offset = 0;
  for (const { path, content = '', method = 8, flags = 0, mode = 0o100644, ...given } of entries) {
    const [name, bytes] = [Buffer.from(path), Buffer.from(content)];
    const { stored = method === 8 ? deflateRawSync(bytes) : bytes, size = bytes.length, crc = crc32(bytes) } = given;
    const common = Buffer.concat([
      littleEndian([2, 20], [2, flags], [2, method], [4, 0x210000], [4, crc]),
      littleEndian([4, stored.length], [4, size], [2, name.length], [2, 0]),
    ]);
    locals.push(littleEndian([4, 0x04034b50]), common, name, stored);
    directory.push(littleEndian([4, 0x02014b50], [2, 0x314]), common);
    directory.push(littleEndian([6, 0], [4, mode * 2 ** 16], [4, offset]), name);
    offset += 4 + common.length + name.length + stored.length;
  }
  const [central, count] = [Buffer.concat(directory), entries.length];
  const end = littleEndian([4, 0x06054b50], [4, 0], [2, count], [2, count], [4, central.length], [4, offset], [2, 0]);
  return Buffer.concat([...locals, central, end]);
}
