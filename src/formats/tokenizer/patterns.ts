import type { Behavior, Pattern } from './description.js';
import { library } from './library.js';

/** JavaScript's own `\s` has U+FEFF and lacks U+0085. */
export const SPACE = '\\p{White_Space}';
export const WORD = '\\p{Alphabetic}\\p{M}\\p{Nd}\\p{Pc}\\p{Join_Control}';

const ONE_SPACE = new RegExp(SPACE, 'u');

export function anyOf(characters: string, repeat = ''): RegExp {
  return new RegExp(`[${characters}]${repeat}`, 'gu');
}

/** The library translates from Oniguruma's dialect, in which the file's expressions are written. */
export function compilePattern(pattern: Pattern): RegExp {
  const plain = 'Regex' in pattern && typeof pattern.Regex === 'object' ? { Regex: pattern.Regex.pattern } : pattern;
  return new (library().ReplaceNormalizer)({ pattern: plain }).pattern;
}

/** Where the run of white space that ends at `end` starts. */
export function startOfSpace(text: string, end: number): number {
  while (end > 0 && ONE_SPACE.test(text[end - 1])) end--;
  return end;
}

export function endOfSpace(text: string, start: number): number {
  while (start < text.length && ONE_SPACE.test(text[start])) start++;
  return start;
}

/** Whether a stretch is joined to the one before, given which of the two are delimiters. */
const JOINS: Record<Behavior, (before: boolean, current: boolean) => boolean> = {
  Removed: () => false,
  Isolated: () => false,
  MergedWithPrevious: (before, current) => current && !before,
  MergedWithNext: (before, current) => before && !current,
  Contiguous: (before, current) => before === current,
};

/** Cuts text at delimiters, which are the matches, or with `invert` what lies between them. */
export function splitter(pattern: RegExp, behavior: Behavior, invert = false): (text: string) => string[] {
  const joins = JOINS[behavior];
  return (text) => {
    const pieces: string[] = [];
    let [end, wasDelimiter] = [0, false];
    const add = (stretch: string, isDelimiter: boolean): void => {
      if (pieces.length > 0 && joins(wasDelimiter, isDelimiter)) pieces[pieces.length - 1] += stretch;
      else if (!isDelimiter || behavior !== 'Removed') pieces.push(stretch);
      wasDelimiter = isDelimiter;
    };
    for (const { 0: match, index } of text.matchAll(pattern)) {
      if (index > end) add(text.slice(end, index), invert);
      add(match, !invert);
      end = index + match.length;
    }
    if (end < text.length) add(text.slice(end), invert);
    return pieces.filter((piece) => piece !== '');
  };
}
