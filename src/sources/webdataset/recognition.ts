// Tells a WebDataset shard from a tar of a folder, by the names of its first members.

import { basename } from 'node:path';
import { withoutArchiveEnding } from '../../formats/archives.js';
import { compressionOf, readUnpackedChunks } from '../../formats/archives/compressed.js';
import { tarEntries } from '../../formats/archives/tar-index.js';
import { newShelfPath } from '../../storage/archives/shelf.js';
import { remove, writeChunks } from '../../storage/files.js';
import { MIB } from '../../support/numbers.js';
import { groupBy } from '../../support/objects.js';
import { isMedium, isUndecodedSound } from '../samples/member-kinds.js';
import { type MemberName, parseMemberName } from './shard.js';

const SEEN_MEMBERS = 200;
const SEEN_BYTES = 16 * MIB;
/** As in `train-000012`, `00012` or `train-3-of-8`; a year is no such number. */
const SHARD_NUMBER = /(^|[-_.])(?!(19|20)\d\d$)\d{3,}$|\d-of-\d+$|shard[-_]?\d+$/i;
const TABLE_ENDING = /(^|\.)(csv|tsv|jsonl|ndjson|parquet|arrow|feather|xlsx|tfrecords?)(\.|$)/;

export async function looksLikeWebDataset(path: string): Promise<boolean> {
  const names = (await firstNames(path)).flatMap((name) => parseMemberName(name) ?? []);
  const samples = [...groupBy(names, ({ key }) => key).values()];
  const runs = names.filter(({ key }, place) => key !== names[place - 1]?.key).length;
  const endings = groupBy(names, ({ ending }) => ending);
  if (runs === 0 || runs !== samples.length || [...endings.keys()].some((ending) => TABLE_ENDING.test(ending)))
    return false;
  // Otherwise the dots are part of the stems.
  if (![...endings.values()].some(({ length }) => length * 2 > samples.length)) return false;
  if (samples.length === 1 && names.some(({ ending }) => /\d.*\./.test(ending))) return false;

  const isNumbered = SHARD_NUMBER.test(withoutArchiveEnding(basename(path)));
  const areJoined = samples.filter(({ length }) => length > 1).length * 2 >= samples.length;
  // Folders may be splits or classes, which a key would hide.
  const isFlat = names.every(({ key }) => !key.includes('/'));
  if (!areJoined) return isNumbered && isFlat && names.every(isContent);
  const hasLabels = names.some(({ kind }) => kind === 'number');
  const hasSerialKeys = names.every(({ key }) => /\d$/.test(key) && !/train|test/i.test(key));
  const hasSplits = names.some(({ key }) => /(^|[/_-])(train|val|dev|eval|test)[^/]*\//i.test(key));
  return isNumbered || (isFlat ? hasLabels || names.some(isContent) || hasSerialKeys : hasLabels && !hasSplits);
}

function isContent({ kind, ending }: MemberName): boolean {
  return isMedium(kind) || kind === 'array' || isUndecodedSound(`.${ending}`);
}

/** Damage ends the list, since reading the tar will name it. */
async function firstNames(path: string): Promise<string[]> {
  const copy = (await compressionOf(path)) && newShelfPath();
  const names: string[] = [];
  try {
    if (copy) await writeChunks(copy, firstChunks(path));
    for await (const { name, type } of tarEntries(copy ?? path, path))
      if (type !== 'folder' && names.push(name) >= SEEN_MEMBERS) break;
    return names;
  } catch {
    return names;
  } finally {
    if (copy) await remove(copy);
  }
}

async function* firstChunks(path: string): AsyncGenerator<Buffer> {
  let bytes = 0;
  for await (const chunk of readUnpackedChunks(path)) {
    yield chunk;
    if ((bytes += chunk.length) >= SEEN_BYTES) return;
  }
}
