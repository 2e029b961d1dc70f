import type { AddedTokenJson } from './description.js';
import { endOfSpace, startOfSpace, WORD } from './patterns.js';

/** Cuts text into the ids of the added tokens in it, such as `[SEP]`, and the stretches between them. */
export function addedTokenFinder(
  tokens: readonly (AddedTokenJson & { id: number })[],
): (text: string) => (string | number)[] {
  const byContent = new Map(tokens.filter(({ content }) => content !== '').map((token) => [token.content, token]));
  if (byContent.size === 0) return (text) => (text === '' ? [] : [text]);
  const longestFirst = [...byContent.keys()].sort((a, b) => b.length - a.length);
  const pattern = new RegExp(
    longestFirst.map((content) => content.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')).join('|'),
    'g',
  );

  const [endsInWord, startsWithWord] = [`[${WORD}]$`, `^[${WORD}]`].map((source) => new RegExp(source, 'u'));
  const touchesWord = (text: string, start: number, end: number): boolean =>
    endsInWord.test(text.slice(Math.max(0, start - 2), start)) || startsWithWord.test(text.slice(end, end + 2));

  return (text) => {
    const parts: (string | number)[] = [];
    let done = 0;
    for (let match = pattern.exec(text); match; match = pattern.exec(text)) {
      const token = byContent.get(match[0])!;
      const [start, end] = [match.index, pattern.lastIndex];
      if (token.single_word && touchesWord(text, start, end)) continue;
      const before = text.slice(done, token.lstrip ? startOfSpace(text, start) : start);
      if (before !== '') parts.push(before);
      parts.push(token.id);
      done = token.rstrip ? endOfSpace(text, end) : end;
    }
    if (done < text.length) parts.push(text.slice(done));
    return parts;
  };
}
