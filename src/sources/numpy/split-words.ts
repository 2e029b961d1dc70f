/** The words that name a split, inside the name of an array or its file. */

import { SPLIT_WORDS } from '../files/split-words.js';

/** A word ends where letters do, or where a capital follows a small letter. The X of `Xtrain` and `trainx` is a word too. */
const WORD = new RegExp(
  `^[xXyY](?=(?:${[...SPLIT_WORDS.keys()].join('|')})(?![a-z]))|(?:${[...SPLIT_WORDS.keys()].join('|')})(?=[xy](?![a-z]))|\\p{Lu}+(?!\\p{Ll})|\\p{Lu}?\\p{Ll}+`,
  'gu',
);

export interface SplitName {
  /** As it is spelt. */
  word: string;
  split: string;
  /** The name without the word, which may leave nothing. */
  rest: string;
}

export function findSplitWord(name: string): SplitName | undefined {
  for (const { 0: word, index } of name.matchAll(WORD)) {
    const split = SPLIT_WORDS.get(word.toLowerCase());
    if (split) return { word, split, rest: withoutRange(name, index, index + word.length) };
  }
  return undefined;
}

/** An array that is named for its split alone gets the name that a lone `.npy` file has. */
export function columnNameOf(name: string): string {
  return (findSplitWord(name)?.rest ?? name) || 'value';
}

/** Takes a piece out of a name, and with it the separators that it would leave doubled or at an end. */
export function withoutRange(name: string, start: number, end: number): string {
  const [before, after] = [name.slice(0, start), name.slice(end)];
  if (after === '') return before.replace(/(?<![-_. /])[-_. /]+$/, '');
  return before + (/(^|[-_. /])$/.test(before) ? after.replace(/^[-_. /]+/, '') : after);
}
