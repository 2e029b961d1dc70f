import type { Dialect } from '../../formats/csv/scanner.js';
import { scannerFor } from '../../formats/csv/spaced-scanner.js';
import { scanRecords, type TextSpan } from '../../formats/text/record-scanner.js';

/** Where the last `count` rows start. A line break may lie in quotes, so only reading from the top shows that. */
export async function footerStart(span: TextSpan, dialect: Dialect, count: number): Promise<number> {
  const scanner = scannerFor(dialect, span.label, 0);
  const starts: number[] = [];
  let rows = 0;
  for await (const reached of scanRecords(span, scanner))
    for (let record = 0; record < scanner.count; record++)
      starts[rows++ % count] = reached - scanner.position + scanner.starts[record];
  return rows > count ? starts[rows % count] : span.start;
}
