/** The words in the names of files and folders. */
import { withoutCompression } from '../../../sources/files/listing.js';
import { SPLIT_WORDS, USUAL_SPLITS } from '../../../sources/files/split-words.js';

export { USUAL_SPLITS };

/** Words that say nothing of a class. */
const GENERIC_WORDS = new Set(
  'data dataset set split of all raw files image images img imgs pictures photos jpg jpeg png audio audios wav wavs flac clips recordings text texts txt docs'.split(
    ' ',
  ),
);

export interface SplitWord {
  split: string;
  word: string;
  /** The name's other words, without numbers. */
  rest: string[];
}

export function wordsOf(name: string): string[] {
  return (
    name
      .replace(/(?<=\p{Ll})(?=\p{Lu})/gu, ' ')
      .toLowerCase()
      .replace(/(?<!\p{L})(train|training|test|val|valid|validation|dev|eval)(set|data|annot)(?!\p{L})/gu, '$1 $2')
      .replace(/(?<!\p{L})([xy]?)(train|test|val|valid)([xy]?)(?!\p{L})/gu, '$1 $2 $3')
      .match(/\p{L}+/gu) ?? []
  );
}

/** Undefined unless the name speaks of exactly one split, which `train_test_data` does not. */
export function splitWordIn(name: string): SplitWord | undefined {
  const words = wordsOf(name);
  const found = words.filter((word) => SPLIT_WORDS.has(word));
  if (new Set(found.map((word) => SPLIT_WORDS.get(word))).size !== 1) return undefined;
  return { split: SPLIT_WORDS.get(found[0])!, word: found[0], rest: words.filter((word) => !SPLIT_WORDS.has(word)) };
}

export function tellingWords(words: readonly string[]): string[] {
  return words.filter((word) => !GENERIC_WORDS.has(word));
}

export function baseNameOf(name: string): string {
  return name.slice(name.lastIndexOf('/') + 1);
}

/** With its final slash, or empty. */
export function folderOf(name: string): string {
  return name.slice(0, name.lastIndexOf('/') + 1);
}

export function outerFolderOf(name: string): string | undefined {
  return name.includes('/') ? name.slice(0, name.indexOf('/')) : undefined;
}

export function stemOf(name: string): string {
  return withoutCompression(baseNameOf(name)).replace(/(?<=.)\.[^.]*$/, '');
}

const LIBSVM_ENDINGS = new Map([
  ['tr', 'train'],
  ['val', 'validation'],
  ['t', 'test'],
]);

/** LIBSVM's collection has `a9a` and `a9a.t`, or `ijcnn1.tr`, `ijcnn1.val` and `ijcnn1.t`. */
export function libsvmSplitWordOf(name: string, all: ReadonlySet<string>): SplitWord | undefined {
  const plain = withoutCompression(name);
  const ending = /\.(\w+)$/.exec(plain)?.[1] ?? '';
  const split = LIBSVM_ENDINGS.get(ending);
  if (split) return { split, word: ending, rest: [] };
  return [...LIBSVM_ENDINGS.keys()].some((other) => all.has(`${plain}.${other}`))
    ? { split: 'train', word: '', rest: [] }
    : undefined;
}

/** A data file's split word may also stand for its extension, as in `eng.train`. */
export function splitWordOfFile(name: string): SplitWord | undefined {
  const word = splitWordIn(stemOf(name)) ?? splitWordIn(withoutCompression(baseNameOf(name)));
  // Hugging Face ends a shard's name with a hash.
  return (
    word && (/-\d+-of-\d+-[\da-f]+$/.test(stemOf(name)) ? splitWordIn(stemOf(name).replace(/-[\da-f]+$/, '')) : word)
  );
}
