import { expect, test } from 'vitest';
import { batchesByLength } from '../../../../dist/blocks/foreign/rows/length-batches.js';

test('texts of like length go together, within the limits, and those without tokens are left out', () => {
  const lengths = [5, 0, 30, 4, 10, 5, 9, 10];
  expect(batchesByLength(lengths, { tokens: 20, padding: 1 })).toEqual([[2], [4, 7], [6], [0, 5, 3]]);
  expect(batchesByLength(lengths, { tokens: 20, padding: 0 })).toEqual([[2], [4, 7], [6], [0, 5], [3]]);
  expect(batchesByLength(lengths, { tokens: Infinity, padding: Infinity, rows: 3 })).toEqual([
    [2, 4, 7],
    [6, 0, 5],
    [3],
  ]);
});
