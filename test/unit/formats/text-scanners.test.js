// The JSON outline and the scanners of members and spaced cells give back what was written, wherever their buffers end.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { SpacedScanner } from '../../../dist/formats/csv/spaced-scanner.js';
import { outlineJson } from '../../../dist/formats/json/outline.js';
import { JsonMemberScanner } from '../../../dist/formats/json/scanners.js';
import { folderWith } from '../../support/harness.js';

const SAMPLES = { seed: 20261224, numRuns: 200 };
const text = fc.string({ unit: fc.constantFrom(...'a1é "\\\n\t,:[]{}#'), maxLength: 6 });
const { object } = fc.letrec((tie) => ({
  object: fc.dictionary(text, tie('value'), { maxKeys: 4, noNullPrototype: true }),
  value: fc.oneof(
    { maxDepth: 3 },
    fc.constantFrom(null, true, -1.5e-7, 12),
    text,
    fc.array(tie('value'), { maxLength: 4 }),
    tie('object'),
  ),
}));
const indent = fc.constantFrom(undefined, 1, '\t');
const step = fc.integer({ min: 1, max: 30 });

function scanned(scanner, bytes, size, valueOf) {
  const values = [];
  for (let at = 0; at < bytes.length; at += size) {
    scanner.slide(Math.min(size, bytes.length - at), at + size >= bytes.length).set(bytes.subarray(at, at + size));
    while (scanner.scan()) for (let record = 0; record < scanner.count; record++) values.push(valueOf(record));
  }
  return values;
}

test('an outline has the place and the size of each member, also across the end of its buffer', async () => {
  const path = join(folderWith(), 'document.json');
  for (const [value, space, lead] of fc.sample(fc.tuple(object, indent, step), SAMPLES)) {
    const bytes = Buffer.from(' '.repeat(256 * 1024 - lead) + JSON.stringify(value, null, space));
    writeFileSync(path, bytes);
    const { members } = await outlineJson({ path, label: 'document', start: 0, end: bytes.length, firstLine: 1 });
    expect(
      members.map(({ key, start, end, count }) =>
        end > start ? [key, JSON.parse(bytes.toString('utf8', start, end)), count] : [key],
      ),
    ).toEqual(
      Object.entries(value).map(([key, item]) =>
        item !== null && typeof item === 'object' ? [key, item, Object.keys(item).length] : [key],
      ),
    );
  }
});

test('the members of an object are its entries', () => {
  for (const [value, space, size] of fc.sample(fc.tuple(object, indent, step), SAMPLES)) {
    const scanner = new JsonMemberScanner('document');
    const parse = (start, end) => JSON.parse(scanner.bytes.toString('utf8', start, end));
    const entries = scanned(scanner, Buffer.from(JSON.stringify(value, null, space)), size, (record) => [
      parse(scanner.starts[record], scanner.keyEnd(record)),
      parse(scanner.valueStart(record), scanner.ends[record]),
    ]);
    expect(entries).toEqual(Object.entries(value));
  }
});

test('cells between any blanks come back as they were written', () => {
  const table = fc.array(fc.tuple(text, text, text), { minLength: 1, maxLength: 5 });
  const spelt = (cell) => (/^[^\s"]+$/.test(cell) ? cell : `"${cell.replaceAll('"', '""')}"`);
  for (const [rows, gap, edge, size] of fc.sample(
    fc.tuple(table, fc.constantFrom(' ', '   ', '\t', ' \t '), fc.constantFrom('', '  '), step),
    SAMPLES,
  )) {
    const scanner = new SpacedScanner({ delimiter: ' ', quote: '"', escape: '"', isSpaced: true }, 'table', 3);
    const bytes = Buffer.from(rows.map((row) => edge + row.map(spelt).join(gap) + edge).join('\r\n'));
    expect(scanned(scanner, bytes, size, (record) => [0, 1, 2].map((at) => scanner.cellText(record, at)))).toEqual(
      rows,
    );
  }
});
