import { randomBytes } from 'node:crypto';
import { appendFileSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { encodePng } from '../dist/formats/images/png.js';
import { tarOf } from '../test/support/archives.js';

const TAR_END_BYTES = 1024;

/** Seeded rows with the value ranges of MovieLens 1M. */
export function writeRatings(path, rows, { delimiter, header }) {
  let state = 1;
  const below = (limit) => (state = (state * 48271) % 2147483647) % limit;
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, header ? `${['user_id', 'movie_id', 'rating', 'timestamp'].join(delimiter)}\n` : '');
  for (let done = 0; done < rows; done += 100_000) {
    const row = () =>
      `${[1 + below(6040), 1 + below(3952), 1 + below(5), 956_703_932 + below(89_750_658)].join(delimiter)}\n`;
    appendFileSync(path, Array.from({ length: Math.min(100_000, rows - done) }, row).join(''));
  }
  return path;
}

export function writeDistinctTexts(path, rows) {
  writeFileSync(path, 'id,text\n');
  for (let done = 0; done < rows; done += 100_000)
    appendFileSync(
      path,
      Array.from({ length: 100_000 }, (_, n) => `${done + n},the text of row ${done + n}\n`).join(''),
    );
  return path;
}

export function writeWideTable(stem, columns) {
  const line = (cell) => `${Array.from({ length: columns }, (_, column) => cell(column)).join()}\n`;
  writeFileSync(
    `${stem}.csv`,
    line((column) => `c${column}`) +
      Array.from({ length: 200 }, (_, row) => line((column) => (row * column) % 997)).join(''),
  );
  return `${stem}.csv`;
}

export function writeImages(folder, count) {
  for (const label of [0, 1]) mkdirSync(`${folder}/class${label}`, { recursive: true });
  for (let n = 0; n < count; n++) {
    const data = Uint8Array.from({ length: 256 }, (_, pixel) => (pixel * n) % 251);
    writeFileSync(`${folder}/class${n % 2}/${n}.png`, encodePng({ data, height: 16, width: 16, channels: 1 }));
  }
  return folder;
}

/** Images in a wrapper, two splits and ten classes. */
export function writeSplitFolders(folder, count) {
  const image = encodePng({ data: new Uint8Array(16), height: 4, width: 4, channels: 1 });
  for (let n = 0; n < count; n++) {
    const parent = `${folder}/images/${n % 50 < 10 ? 'test' : 'train'}/class${n % 10}`;
    if (n < 50) mkdirSync(parent, { recursive: true });
    writeFileSync(`${parent}/${n}.png`, image);
  }
  return folder;
}

/** Images of noise, which do not compress, in ten classes. */
export function writeImageTar(path, megabytes, { isWebDataset = false } = {}) {
  writeFileSync(path, '');
  for (let n = 0, written = 0; written < megabytes * 2 ** 20; n++) {
    const content = encodePng({ data: randomBytes(128 * 128 * 3), height: 128, width: 128, channels: 3 });
    const entries = isWebDataset
      ? [
          { path: `${n}.png`, content },
          { path: `${n}.cls`, content: String(n % 10) },
        ]
      : [{ path: `class${n % 10}/${n}.png`, content }];
    const members = tarOf(entries).subarray(0, -TAR_END_BYTES);
    appendFileSync(path, members);
    written += members.length;
  }
  appendFileSync(path, Buffer.alloc(TAR_END_BYTES));
  return path;
}

export function writeLargeRecord(stem, megabytes) {
  writeFileSync(`${stem}.jsonl`, `{"text":"small"}\n{"text":"${'ten bytes.'.repeat(megabytes * 1e5)}"}\n`);
  return `${stem}.jsonl`;
}
