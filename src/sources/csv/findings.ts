/** What the survey of a CSV part finds, and what the user is told once the parts are put together. */
import type { CsvScanner } from '../../formats/csv/scanner.js';
import { scannerFor } from '../../formats/csv/spaced-scanner.js';
import { locate } from '../../support/errors.js';
import { sum } from '../../support/numbers.js';
import { groupBy, ownField } from '../../support/objects.js';
import { show } from '../../support/text.js';
import type { SurveyRequest } from '../files/reader.js';
import { BARE_FLOAT, type ColumnRule, TEXT } from '../text/cell-types.js';
import type { TextFinding, TextPart } from '../text/text-reader.js';
import { findCodes, mayHoldCodes, type Spelling } from './codes.js';
import { describeRepeats, describeTotal, EDGE_ROWS, findTotals, type TotalRow } from './odd-rows.js';
import type { CsvOptions } from './options.js';
import type { CsvLayout } from './sniff.js';
import { type CellFacts, CsvSurveyor } from './survey.js';
import { type CsvSurvey, needsSurvey, numericByType } from './types.js';

export interface CsvContent {
  /** Left out where no types are inferred. */
  cells?: CellFacts;
  totals: TotalRow[];
  repeats: { count: number; line: number };
  /** Set on a source's first part, for all its parts. */
  codes?: [name: string, evidence: string][];
}

type Finding = TextFinding<CsvLayout, CsvContent>;
type Warn = (message: string) => void;

export function scannerOf({ layout, label }: TextPart<CsvLayout>): CsvScanner {
  return scannerFor(layout.dialect, label, layout.columns.length);
}

export function surveyorOf(
  { label, layout }: TextPart<CsvLayout>,
  scanner: CsvScanner,
  { options, needsFeatures, skipsBadRows }: SurveyRequest<CsvOptions>,
): { observe(): void; content(): CsvContent } {
  const takesAmounts = numericByType(layout.columns, options);
  const surveyor = needsSurvey(options, needsFeatures)
    ? new CsvSurveyor(scanner, options.nullValues, takesAmounts, layout.dialect.isSpaced === true)
    : undefined;
  const repeats = { count: 0, line: 0 };
  let [rows, totals] = [0, [] as TotalRow[]];
  return {
    observe() {
      if (repeats.count === 0 && scanner.repeats.length > 0) repeats.line = scanner.lines[scanner.repeats[0]];
      repeats.count += scanner.repeats.length;
      if (!surveyor) return;
      const [fault] = scanner.faults;
      if (fault && !skipsBadRows) throw locate(fault[1], `${label}:${scanner.lines[fault[0]]}`);
      surveyor.observe();
      totals = [...totals, ...findTotals(scanner, rows)].slice(-EDGE_ROWS);
      rows += scanner.count;
    },
    content: () => ({ cells: surveyor?.content(), totals, repeats }),
  };
}

/** Few columns are spelt so that they may hold codes, and only those are read again. */
export async function lookForCodes(
  parts: readonly TextPart<CsvLayout>[],
  findings: Finding[],
  { types }: CsvOptions,
): Promise<void> {
  const columns = new Map<string, Spelling & { seen: number }>();
  for (const { layout, content } of findings) {
    content.cells?.seen.forEach((seen, index) => {
      const known = columns.get(layout.columns[index]) ?? { seen: 0, fractions: 0, padded: 0, hasBareExponent: false };
      known.seen |= seen;
      known.fractions |= content.cells!.fractions[index];
      known.padded |= content.cells!.padded[index];
      known.hasBareExponent ||= (seen & BARE_FLOAT) !== 0;
      columns.set(layout.columns[index], known);
    });
  }
  const isInferred = (name: string): boolean =>
    typeof types !== 'object' || (ownField(types, name) ?? 'infer') === 'infer';
  const names = [...columns]
    .filter(([name, spelling]) => !(spelling.seen & TEXT) && isInferred(name) && mayHoldCodes(spelling))
    .map(([name]) => name);
  if (names.length > 0) findings[0].content.codes = await findCodes(parts, names, scannerOf);
}

export function warnOfCodes(findings: readonly Finding[], rules: [string, ColumnRule][], warn: Warn): void {
  const floats = new Set(rules.filter(([, { dtype }]) => dtype === 'float64').map(([name]) => name));
  for (const [name, evidence] of findings.flatMap(({ content }) => content.codes ?? []))
    if (floats.delete(name))
      warn(`${show(name)} is read as numbers, so ${evidence}; if they are codes, give --types ${name}=text`);
}

/** Gives each finding its place in the file, and warns of the rows that may be no data. */
export function surveysOf(findings: readonly Finding[], warn: Warn): CsvSurvey[] {
  return [...groupBy(findings, ({ label }) => label)].flatMap(([label, parts]) => {
    const fileRows = sum(parts.map(({ rows }) => rows));
    const repeating = parts.find(({ content }) => content.repeats.count > 0);
    if (repeating)
      warn(
        describeRepeats(
          `${label}:${repeating.content.repeats.line + repeating.lineShift}`,
          sum(parts.map(({ content }) => content.repeats.count)),
        ),
      );
    let [rowsSoFar, hasTotal] = [0, false];
    return parts.map(({ layout, rows, content: { cells, totals }, lineShift }): CsvSurvey => {
      const firstRow = rowsSoFar;
      rowsSoFar += rows;
      const placeOf = (line: number): string => `${label}:${line + lineShift}`;
      const total = totals.find(({ row }) => firstRow + row >= Math.max(1, fileRows - EDGE_ROWS));
      if (total && !hasTotal && layout.columns.length > 1)
        warn(describeTotal(total.word, placeOf(total.line), fileRows - firstRow - total.row));
      hasTotal ||= total !== undefined;
      return {
        columns: layout.columns,
        delimiter: layout.dialect.delimiter,
        rows,
        seen: cells?.seen,
        numbers: cells?.numbers,
        firstText: cells?.firstText.map(
          (text) =>
            text && {
              ...text,
              place: placeOf(text.line),
              above: firstRow + text.row,
              below: fileRows - firstRow - text.row - 1,
            },
        ),
        units: cells?.units.map((uses) => uses && uses.map((use) => ({ ...use, place: placeOf(use.place) }))),
      };
    });
  });
}
