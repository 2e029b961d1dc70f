/** Finds codes such as `1.10` and `1E5` in columns that inference takes for floats. */
import type { CsvScanner } from '../../formats/csv/scanner.js';
import { scanRecords, type TextSpan } from '../../formats/text/record-scanner.js';
import { show } from '../../support/text.js';

/** How the numbers in a column are spelt. Bit `n` stands for `n` digits after the mark. */
export interface Spelling {
  fractions: number;
  /** The same for numbers whose last digit is a zero. */
  padded: number;
  hasBareExponent: boolean;
}

/** Programs put a sign in an exponent, or a point before it. */
const CODE = /^\d+e\d+$/i;
/** A column with more distinct values than this holds measurements. */
const MAX_CODES = 50_000;
const MAX_CODES_IN_ALL = 1_000_000;

/** Programs write a fixed number of decimals, or no trailing zeros. Either way two texts cannot be one number. */
export function mayHoldCodes({ fractions, padded, hasBareExponent }: Spelling): boolean {
  const shortest = fractions & -fractions;
  return (padded & ~shortest & ~1) !== 0 || (hasBareExponent && fractions >>> 1 === 0);
}

/** Reads the columns again, until each has shown a code or too many values. Returns what was found, by column. */
export async function findCodes<Part extends TextSpan & { layout: { columns: string[] } }>(
  parts: readonly Part[],
  names: readonly string[],
  scannerOf: (part: Part) => CsvScanner,
): Promise<[name: string, evidence: string][]> {
  const found: [string, string][] = [];
  const open = new Map(names.map((name) => [name, new Map<number, string>()]));
  const most = Math.min(MAX_CODES, MAX_CODES_IN_ALL / names.length);
  for (const part of parts) {
    const scanner = scannerOf(part);
    for await (const _reached of scanRecords(part, scanner)) {
      if (open.size === 0) return found;
      part.layout.columns.forEach((name, column) => {
        const spellings = open.get(name);
        if (!spellings) return;
        const evidence = firstCode(scanner, column, spellings, part.label);
        if (evidence) found.push([name, evidence]);
        if (evidence || spellings.size > most) open.delete(name);
      });
    }
  }
  return found;
}

function firstCode(scanner: CsvScanner, column: number, known: Map<number, string>, label: string): string | undefined {
  for (let row = 0; row < scanner.count; row++) {
    const cell = scanner.cellText(row, column).trim();
    const value = Number(cell.replace(',', '.'));
    if (CODE.test(cell)) return `${show(cell)} at ${label}:${scanner.lines[row]} becomes ${value}`;
    // Zero is written as 0 among any decimals.
    if (!value || !Number.isFinite(value)) continue;
    const earlier = known.get(value);
    if (earlier === undefined) known.set(value, cell);
    else if (earlier !== cell)
      return `${show(earlier)} and ${show(cell)} at ${label}:${scanner.lines[row]} become one number`;
  }
  return undefined;
}
