/** The Hugging Face Hub names each shard after its split, which may be any word: `unsupervised-00000-of-00001.parquet`. */
import type { InputFile } from '../../../../sources/files/listing.js';
import { groupBy } from '../../../../support/objects.js';
import { compareText, listOf } from '../../../../support/text.js';
import type { FilesBySplit, Notes } from '../description.js';
import { folderOf, splitWordIn, stemOf, USUAL_SPLITS } from '../names.js';

const SHARD = /^([a-z]\w*)-\d{5}-of-\d{5}(-[\da-f]+)?$/i;

/** Undefined unless some of the words are usual splits and some are not. */
export function hubSplitsOf(files: readonly InputFile[], notes: Notes): FilesBySplit | undefined {
  const byWord = groupBy(files, ({ name }) => SHARD.exec(stemOf(name))?.[1]);
  if (byWord.has(undefined) || files.some(({ name }) => splitWordIn(folderOf(name)))) return undefined;
  const words = [...byWord.keys()] as string[];
  const [usual, others] = [
    USUAL_SPLITS.filter((split) => byWord.has(split)),
    words.filter((word) => !USUAL_SPLITS.includes(word)),
  ];
  const isSynonym = (word: string): boolean => splitWordIn(word)?.rest.length === 0;
  if (usual.length === 0 || others.every(isSynonym)) return undefined;
  const splits = [...usual, ...others.sort(compareText)];
  notes.guess(`the splits are ${listOf(splits)}, as the shards are named`, '--splits', { isPlain: true });
  return new Map(splits.map((split) => [split, byWord.get(split)!]));
}
