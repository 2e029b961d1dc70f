/** A workbook stores dates, times and padded codes as numbers. Only a cell's number format tells them apart. */
import type { ZipParts } from '../zip-parts.js';
import { readXml } from './xml.js';

/** A count stands for a format of that many zeros, such as `00000`. */
export type NumberMeaning = 'number' | 'date' | 'time' | 'datetime' | 'duration' | number;

/** The formats that files name by id alone. Those from 27 to 36 and from 50 on are East Asian and Thai. */
const BUILT_IN: [first: number, last: number, meaning: NumberMeaning][] = [
  [14, 17, 'date'],
  [18, 21, 'time'],
  [22, 22, 'datetime'],
  [27, 31, 'date'],
  [32, 33, 'time'],
  [34, 36, 'date'],
  [45, 45, 'time'],
  [46, 46, 'duration'],
  [47, 47, 'time'],
  [50, 58, 'date'],
  [71, 74, 'date'],
  [75, 76, 'time'],
  [77, 77, 'datetime'],
  [78, 78, 'time'],
  [79, 79, 'duration'],
  [80, 80, 'time'],
  [81, 81, 'date'],
];

/** Excel's own limit is 255. */
const MAX_CODE_LENGTH = 1000;
const DAY_MS = 86_400_000;
const [EPOCH_1900, EPOCH_1904] = [Date.UTC(1899, 11, 30), Date.UTC(1904, 0, 1)];
const [FIRST_MOMENT, LAST_MOMENT] = [Date.parse('0001-01-01T00:00:00Z'), Date.parse('9999-12-31T23:59:59.999Z')];
/** Excel counts 29 February 1900, which never was. */
const FALSE_LEAP_DAY = 60;

/** What a number means in each cell style, by the style's index. */
export async function readNumberMeanings(zip: ZipParts, part: string): Promise<NumberMeaning[]> {
  const custom = new Map<number, NumberMeaning>();
  const ids: number[] = [];
  let section: string | undefined;
  await readXml(zip, part, {
    recordDepth: 1,
    open(name, { numFmtId = '0', formatCode = '' }) {
      if (name === 'numFmts' || name === 'cellXfs') section = name;
      else if (name === 'numFmt' && section === 'numFmts') custom.set(Number(numFmtId), meaningOf(formatCode));
      else if (name === 'xf' && section === 'cellXfs') ids.push(Number(numFmtId));
    },
    close(name) {
      if (name === section) section = undefined;
    },
  });
  return ids.map(
    (id) => custom.get(id) ?? BUILT_IN.find(([first, last]) => id >= first && id <= last)?.[2] ?? 'number',
  );
}

export function meaningOf(code: string): NumberMeaning {
  if (code.length > MAX_CODE_LENGTH) return 'number';
  // As for postcodes and the like: 00000, 00000\-0000.
  if (/^0(?:(?:\\?-|"-")?0)+(?:;@)?$/.test(code)) return code.replace(/[^0]/g, '').length;
  const literals = /"[^"]*"|[\\_*].|\[(?!(?:h+|m+|s+)\])[^\]]*\]|am\/pm|a\/p/g;
  const [bare] = code.toLowerCase().replace(literals, '').split(';');
  if (bare.includes('[')) return 'duration';
  if (/[0#?]/.test(bare.replace(/s[.,]0+/, 's'))) return 'number';
  if (!/[hs]/.test(bare)) return /[dmy]/.test(bare) ? 'date' : 'number';
  return /[dy]/.test(bare) ? 'datetime' : 'time';
}

/**
 * A count of days as ISO 8601 text, to the millisecond, or undefined if it is outside the calendar.
 * What the format hides, such as the hour of a date, is kept.
 */
export function isoText(
  days: number,
  meaning: 'date' | 'time' | 'datetime' | 'duration',
  is1904: boolean,
): string | undefined {
  const ms = Math.round(days * DAY_MS);
  if (meaning === 'duration' || (meaning === 'time' && ms < 0))
    return Number.isSafeInteger(ms) ? duration(ms) : undefined;
  const day = Math.floor(ms / DAY_MS);
  const shift = !is1904 && day > 0 && day < FALSE_LEAP_DAY ? DAY_MS : 0;
  const moment = (is1904 ? EPOCH_1904 : EPOCH_1900) + shift + ms;
  if (!(moment >= FIRST_MOMENT && moment <= LAST_MOMENT)) return undefined;
  const iso = new Date(moment).toISOString();
  const time = iso.slice(11, ms % 1000 === 0 ? 19 : 23);
  if (day === 0 && (meaning === 'time' || !is1904)) return time;
  const date = day === FALSE_LEAP_DAY && !is1904 ? '1900-02-29' : iso.slice(0, 10);
  return meaning === 'date' && ms % DAY_MS === 0 ? date : `${date}T${time}`;
}

function duration(ms: number): string {
  const size = Math.abs(ms);
  const [hours, minutes, seconds] = [
    Math.floor(size / 3_600_000),
    Math.floor(size / 60_000) % 60,
    (size % 60_000) / 1000,
  ];
  return `${ms < 0 ? '-' : ''}PT${hours}H${minutes}M${seconds}S`;
}
