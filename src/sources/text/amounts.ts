/** Numbers as people write them: with a currency or a percent sign, thousands marks, and brackets for a loss. */
import { TfshardError } from '../../support/errors.js';
import { sum } from '../../support/numbers.js';
import { groupBy } from '../../support/objects.js';
import { plural, show } from '../../support/text.js';

export interface Amount {
  isNegative: boolean;
  /** The digits, with the marks between them. */
  figure: string;
  /** The currency or percent sign, or the empty string. */
  unit: string;
}

/** How many cells of a column have one unit, and where the first is. */
export interface UnitUse<Place> {
  unit: string;
  count: number;
  place: Place;
}

const MAX_CHARACTERS = 80;
const FIGURE = /(?:\d|[.,](?=\d))(?:[\d.,'’\s]*\d)?/;
const SIGN = /[-+−]/g;
const SYMBOL = /^(?:%|[A-Z]{0,3}\p{Sc}|kr\.?|zł|Kč|Ft|Fr\.|Rs\.?|lei|円|元)$/u;
const GROUP_MARK = /[^\d]/;
/** Threes, or India's twos before the last three. */
const GROUPS = /^[1-9]\d{0,2}(?:_\d{3})+$|^[1-9]\d?(?:_\d{2})+_\d{3}$/;

let currencyCodes: Set<string> | undefined;

function isUnit(text: string): boolean {
  if (SYMBOL.test(text)) return true;
  return /^[A-Z]{3}$/.test(text) && (currencyCodes ??= new Set(Intl.supportedValuesOf('currency'))).has(text);
}

/** Returns undefined if the cell holds anything else. */
export function splitAmount(cell: string): Amount | undefined {
  const match = cell.length <= MAX_CHARACTERS ? FIGURE.exec(cell) : null;
  if (!match) return undefined;
  const [figure] = match;
  let [before, after] = [cell.slice(0, match.index), cell.slice(match.index + figure.length)];
  const isBracketed = before.includes('(') && after.includes(')');
  if (isBracketed) [before, after] = [before.replace('(', ''), after.replace(')', '')];
  const signs = (before + after).match(SIGN) ?? [];
  const units = [before, after].map((text) => text.replace(SIGN, '').trim()).filter(Boolean);
  if (signs.length + Number(isBracketed) > 1 || after.includes('+') || units.length > 1 || !units.every(isUnit))
    return undefined;
  return { isNegative: isBracketed || signs.some((sign) => sign !== '+'), figure, unit: units[0] ?? '' };
}

/** The same digits with a point and nothing else between them, or undefined if the marks do not group thousands. */
export function plainDigits({ isNegative, figure }: Amount, decimal: '.' | ','): string | undefined {
  const [whole, fraction, ...extra] = figure.split(decimal);
  if (extra.length > 0 || (fraction !== undefined && !/^\d+$/.test(fraction))) return undefined;
  const mark = GROUP_MARK.exec(whole)?.[0];
  const groups = mark === undefined ? [whole] : whole.split(mark);
  if (mark !== undefined && !GROUPS.test(groups.join('_'))) return undefined;
  return `${isNegative ? '-' : ''}${groups.join('')}${fraction === undefined ? '' : `.${fraction}`}`;
}

/** Two units are enough to refuse a column, so no more are kept. */
export function countUnit<Place>(uses: UnitUse<Place>[], unit: string, place: Place): void {
  if (unit === '') return;
  const use = uses.find((known) => known.unit === unit);
  if (use) use.count++;
  else if (uses.length < 2) uses.push({ unit, count: 1, place });
}

/** Dropping one unit from a whole column loses nothing once it is reported. Dropping two would. */
export function reportUnits(column: string, uses: readonly UnitUse<string>[], warn: (message: string) => void): void {
  const [first, other] = groupBy(uses, ({ unit }) => unit).values();
  if (!first) return;
  const [{ unit, place }] = first;
  if (other)
    throw new TfshardError(
      `${show(column)} has amounts in ${show(unit)}, as at ${place}, and in ${show(other[0].unit)}, as at ${other[0].place}`,
      { hint: 'As bare numbers they could not be told apart. Leave the column as text, or convert it in a builder.' },
    );
  const cells = plural(sum(first.map(({ count }) => count)), 'cell');
  warn(`${show(column)}: dropped the ${show(unit)} of ${cells}${unit === '%' ? ', so 15% is 15 and not 0.15' : ''}`);
}
