import { appendFileSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';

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
