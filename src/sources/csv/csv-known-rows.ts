/** Most rows teach a survey nothing new. A regular expression passes over those several times faster than splitting them. */
import type { Dialect } from '../../formats/csv/scanner.js';
import { INTEGER, POINT, POINT_OR_GROUP, TEXT } from '../text/cell-types.js';

export const KNOWN_ROWS = 32;
const MAX_COLUMNS = 200;

/**
 * Matches `KNOWN_ROWS` unquoted lines in which every cell is of a kind that its column has shown already:
 * a number, or in a text column something that cannot be one.
 */
export function knownRowsPattern(seen: readonly number[], { delimiter, quote }: Dialect): RegExp | undefined {
  if (seen.length > MAX_COLUMNS || !/^[,;|\t]$/.test(delimiter) || !/^["']?$/.test(quote)) return undefined;
  const cells = seen.map((kinds) => {
    if (kinds & TEXT) return `[^\\0-9\\x80-\\uffff${delimiter}][^${delimiter}${quote}\\r\\n]*`;
    const fraction = kinds & POINT_OR_GROUP ? '\\d{1,7}' : '(?:\\d{4,7}|\\d\\d?)';
    const forms = [
      kinds & POINT && `-?(?:0|[1-9]\\d{0,6})\\.${fraction}`,
      kinds & INTEGER && '-?[1-9]\\d{0,13}|0',
    ].filter(Boolean);
    return forms.length > 0 ? `(?:${forms.join('|')})` : undefined;
  });
  return cells.includes(undefined)
    ? undefined
    : new RegExp(`(?:${cells.join(`[${delimiter}]`)}\\r?\\n){${KNOWN_ROWS}}`, 'y');
}
