// Cuts a shard between samples, and refuses a tar whose names do not make samples.

import { sizeOf } from '../../storage/files.js';
import { displayPath } from '../../storage/paths.js';
import { TfshardError } from '../../support/errors.js';
import { listOf, plural, show } from '../../support/text.js';
import type { InputFile } from '../files/listing.js';
import { type CutContext, unpackedPath } from '../files/reader.js';
import { type Part, partBytesFor } from '../origin.js';
import { type ShardPart, type ShardSample, shardSamples } from './shard.js';

const MAX_ENDINGS = 256;
/** An unsorted tar shows it long before so many samples have passed. */
const REMEMBERED_KEYS = 100_000;
const SHOWN_STRAYS = 3;

export async function cutShard(file: InputFile, context: CutContext): Promise<Part<ShardPart>[]> {
  const [path, label] = [await unpackedPath(file, context), displayPath(file.path)];
  const [partBytes, check] = [partBytesFor(context.totalBytes), sampleChecker(label)];
  const starts: { start: number; firstRow: number }[] = [];
  const strays: string[] = [];
  let [rows, strayCount] = [0, 0];
  const onStray = (name: string): void => {
    if (strayCount++ < SHOWN_STRAYS) strays.push(name);
  };
  for await (const sample of shardSamples(path, label, undefined, onStray)) {
    check(sample);
    const start = sample.members[0].headerStart;
    if (rows === 0 || start - starts.at(-1)!.start >= partBytes) starts.push({ start, firstRow: rows });
    rows++;
  }
  if (strayCount > 0) context.warn(`skipped ${plural(strayCount, 'file')} of no sample in ${label}: ${listOf(strays)}`);
  const size = await sizeOf(path);
  return starts.map(({ start, firstRow }, place) => {
    const end = starts.at(place + 1)?.start ?? size;
    return { spec: { path, label, start, end, firstRow }, bytes: end - start };
  });
}

function sampleChecker(label: string): (sample: ShardSample) => void {
  const endings = new Set<string>();
  const endingsByKey = new Map<string, string[]>();
  return ({ key, members }) => {
    const own = members.map(({ ending }) => ending);
    // A sample may recur whole. Pieces of one have no ending in common.
    if (endingsByKey.get(key)?.every((ending) => !own.includes(ending))) {
      throw new TfshardError(`the files of the sample ${show(key)} do not follow one another in ${label}`, {
        hint: 'Give --input_format samples, which takes them in any order, or pack them with tar --sort=name.',
      });
    }
    if (endingsByKey.size < REMEMBERED_KEYS) endingsByKey.set(key, own);
    for (const ending of own) endings.add(ending);
    if (endings.size > MAX_ENDINGS) {
      throw new TfshardError(`the names in ${label} have over ${MAX_ENDINGS} endings, such as ${show(own.at(-1))}`, {
        hint: 'A WebDataset key ends at the first dot. For stems that hold dots, give --input_format samples.',
      });
    }
  };
}
