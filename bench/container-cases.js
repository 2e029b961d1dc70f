// How time and memory grow with the size of an archive, and with the number of files that discovery looks at.
import { createReadStream, createWriteStream, rmSync } from 'node:fs';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { createGzip } from 'node:zlib';
import { build, buildOnTwo, work } from './context.js';
import { writeImageTar, writeSplitFolders } from './inputs.js';

const BUFFER_MB = Number(process.env.TFSHARD_BUFFER_MB ?? 32);
const FILES = Number(process.env.BENCH_FILES ?? 200_000);

const TARS = {
  'tar of image folders': (stem, megabytes) => writeImageTar(`${stem}.tar`, megabytes),
  async 'tar.gz of image folders'(stem, megabytes) {
    const tar = writeImageTar(`${stem}.tar`, megabytes);
    await pipeline(createReadStream(tar), createGzip({ level: 1 }), createWriteStream(`${tar}.gz`));
    rmSync(tar);
    return `${tar}.gz`;
  },
  'WebDataset tar': (stem, megabytes) => writeImageTar(`${stem}.tar`, megabytes, { isWebDataset: true }),
};

/** Each input is removed once it has been measured. */
async function compareSizes(compare, sizes, nameOf, write, commandOf) {
  const paths = [];
  for (const size of sizes) paths.push(await write(join(work, `input_${size}`), size));
  await compare(Object.fromEntries(sizes.map((size, index) => [nameOf(size), commandOf(paths[index])])));
  for (const path of paths) rmSync(path, { recursive: true });
}

export const CONTAINER_CASES = {
  async tar(compare) {
    const sizes = [1, 10, 20].map((times) => times * BUFFER_MB);
    for (const [kind, write] of Object.entries(TARS))
      await compareSizes(compare, sizes, (size) => `${kind}, ${size} MiB`, write, buildOnTwo);
  },
  discovery: (compare) =>
    compareSizes(
      compare,
      [FILES / 10, FILES],
      (count) => `--dry_run, ${count.toLocaleString('en')} files`,
      writeSplitFolders,
      (folder) => build(folder, '--dry_run'),
    ),
};
