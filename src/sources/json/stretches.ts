import { type JsonPlace, JsonValueScanner } from '../../formats/json/scanners.js';
import { scanRecords, type TextSpan } from '../../formats/text/record-scanner.js';
import type { CutContext } from '../files/reader.js';
import { partBytesFor } from '../origin.js';
import type { NoRows, Stretch } from '../text/text-reader.js';
import type { JsonReading } from './options.js';

export interface JsonLayout {
  /** Where in the file's structure a part starts. */
  place: JsonPlace | 'lines';
  /** The rows were rewritten, one to a line, so a line's number is a row's. */
  isCopy?: boolean;
  /** What was guessed. It follows the file's name. */
  report?: string;
}

export type Context = CutContext<JsonReading>;
export type Opened = Stretch<JsonLayout>[] | NoRows;

/** Nothing but reading from the start shows where a value ends that may span lines. */
export async function cutValues(
  span: TextSpan,
  layout: JsonLayout & { place: JsonPlace },
  { totalBytes }: Context,
): Promise<Opened> {
  const partBytes = partBytesFor(Math.max(totalBytes, span.end));
  const scanner = new JsonValueScanner(layout.place, span.label);
  const parts: Stretch<JsonLayout>[] = [{ ...span, layout }];
  for await (const reached of scanRecords(span, scanner)) {
    for (let record = 0; record < scanner.count; record++) {
      const start = reached - scanner.position + scanner.starts[record];
      const last = parts[parts.length - 1];
      if (start - last.start < partBytes) continue;
      last.end = start;
      const place = layout.place === 'values' ? 'values' : 'afterComma';
      parts.push({ ...span, start, firstLine: scanner.lines[record], layout: { ...layout, place } });
    }
  }
  scanner.finish();
  return parts;
}
