/** What a built dataset remembers of the files that its builder's own code opened. */
import { relative, resolve } from 'node:path';
import { fingerprintFiles, type InputFile } from '../sources/listing.js';
import { statusOf } from '../storage/files.js';
import { stampOf } from '../storage/watched-reads.js';
import { compareText } from '../support/text.js';

/** It keeps at most this many, spread evenly. */
const REMEMBERED_FILES = 2000;
/** The files, by their paths from `base`, and a digest of them, as a recipe keeps them. */
export async function describeReads(paths: Iterable<string>, base: string): Promise<Record<string, string>> {
  const all = [...paths].map((path) => relative(base, path)).sort(compareText);
  const names = all.filter((_, index) => index % Math.ceil(all.length / REMEMBERED_FILES) === 0);
  return names.length === 0
    ? {}
    : { openedFiles: JSON.stringify(names), opened: (await fingerprintReads(names, base))! };
}

/** Undefined if one of the files has gone. */
export async function fingerprintReads(names: readonly string[], base: string): Promise<string | undefined> {
  const files: InputFile[] = [];
  for (const name of names) {
    const status = await statusOf(resolve(base, name));
    if (!status || stampOf(resolve(base, name)) === undefined) return undefined;
    files.push({ ...status, name, path: resolve(base, name) });
  }
  return fingerprintFiles(files);
}
