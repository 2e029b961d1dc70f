/** Puts together what the surveys of all parts found. */
import { groupBy } from '../../support/objects.js';
import { plural } from '../../support/text.js';
import type { TextFinding } from '../text/text-reader.js';
import { innerShapes, type JsonShape, mergeShapes, newShape } from './shape.js';
import type { JsonLayout } from './stretches.js';

type Finding = TextFinding<JsonLayout, JsonShape | null>;

/** Files that were read alike are reported together. */
export function reportGuesses(findings: readonly Finding[], warn: (message: string) => void): void {
  for (const [report, parts] of groupBy(findings, ({ layout }) => layout.report)) {
    const [label, ...others] = new Set(parts.map((part) => part.label));
    if (report) warn(`${label}${others.length > 0 ? `, like ${plural(others.length, 'other file')},` : ''} ${report}`);
  }
}

/** The findings are left as they are, since each split settles them anew. */
export function mergedShape(findings: readonly Finding[]): JsonShape {
  const merged = newShape();
  let [allRows, fileRows] = [0, 0];
  findings.forEach(({ content, label, layout, rows, lineShift }, index) => {
    if (label !== findings[index - 1]?.label) fileRows = 0;
    const placed = mergeShapes(newShape(), content!);
    const place = (shape: JsonShape): void => {
      shape.firsts = shape.firsts.map((first) => {
        const [line, row] = [`${label}:${first.line + lineShift}`, `row ${fileRows + first.row + 1}`];
        const where = layout.isCopy ? `${label}, ${row}` : layout.place === 'lines' ? line : `${line} (${row})`;
        return { ...first, row: allRows + first.row, place: where };
      });
      innerShapes(shape).forEach(place);
    };
    place(placed);
    mergeShapes(merged, placed);
    allRows += rows;
    fileRows += rows;
  });
  return merged;
}
