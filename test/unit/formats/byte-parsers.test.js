// The parsers that work on bytes are held to the slower ones that work on strings.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { NumberBuilder } from '../../../dist/columns/builders.js';
import { ExampleWriter } from '../../../dist/formats/example/writer.js';
import { toLists } from '../../../dist/features/example/to-lists.js';
import { layoutOf } from '../../../dist/features/example/layout.js';
import { toDictSchema } from '../../../dist/features/feature.js';
import { columnOf } from '../../../dist/features/values/encoder.js';
import { parseExactJson } from '../../../dist/formats/json/exact-json.js';
import { JsonTape } from '../../../dist/formats/json/tape.js';
import { DecimalReader } from '../../../dist/formats/text/decimal-reader.js';
import { LineScanner } from '../../../dist/formats/text/record-scanner.js';
import { feature } from '../../../dist/bundle/index.js';
import { classifyCell, classifyDecimal, POINT } from '../../../dist/sources/text/cell-types.js';
import { ByteSink, viewOf } from '../../../dist/support/bytes.js';
import { everyFeature, everyRow } from '../../support/every-feature.js';
import { range } from '../../support/harness.js';

const seed = Number(process.env.PARSER_SEED ?? 20261223);
const digits = (maxLength) => fc.string({ unit: fc.constantFrom(...'00123456789'), maxLength, size: 'max' });
const spelt = fc
  .tuple(
    fc.constantFrom('', '', '-', '+'),
    digits(20),
    fc.constantFrom('', '.', '.', ',', '/'),
    digits(12),
    fc.constantFrom('', '', '', 'e5', 'E-07', 'e+22', 'e', 'x'),
  )
  .map((parts) => parts.join(''));
const printed = fc
  .tuple(
    fc.double({ min: 1, max: 10, noNaN: true }),
    fc.integer({ min: -8, max: 18 }),
    fc.integer({ min: 14, max: 19 }),
  )
  .chain(([value, power, length]) =>
    fc.constantFrom(String(value * 10 ** power), (value * 10 ** power).toPrecision(length)),
  );

test('a decimal that is read from bytes has the value and the kind that its text has', () => {
  const reader = new DecimalReader();
  const taken = { short: 0, long: 0 };
  for (const text of fc.sample(fc.oneof(spelt, printed, fc.bigInt(-(2n ** 64n), 2n ** 64n).map(String)), {
    seed,
    numRuns: 60_000,
  })) {
    const bytes = Buffer.from(`77777777${text}77777777`);
    if (!reader.read({ bytes, view: viewOf(bytes) }, 8, bytes.length - 8)) continue;
    taken[text.length > 17 ? 'long' : 'short']++;
    const found = [text, reader.value, classifyDecimal(reader)];
    expect(found).toEqual([text, Number(text.replace(',', '.')), classifyCell(text, new Set())]);
    if (!reader.isInteger) continue;
    const builder = new NumberBuilder('int64');
    reader.addInt64(builder);
    expect(builder.values[0]).toBe(BigInt(text));
  }
  expect(Math.min(taken.short, taken.long)).toBeGreaterThan(5000);
  expect(classifyCell('0.5', new Set())).toBe(POINT);
});

function tapeOf(text) {
  const [scanner, tape] = [new LineScanner(), new JsonTape()];
  scanner.slide(Buffer.byteLength(text), true).write(text);
  [scanner.starts[0], scanner.ends[0]] = [0, scanner.length];
  return tape.parse(scanner, 0) ? tape : undefined;
}

test('the JSON tape takes exactly the texts that the exact parser takes', () => {
  const pieces = fc.constantFrom(...'{}[]",:\\ \n0-e.u', '"a":1,', '"\\u0061":2,', 'NaN', '-Infinity', 'nul', '\u0001');
  const edits = fc.array(fc.tuple(fc.nat(), fc.nat(2), pieces), { maxLength: 2 });
  const value = fc.oneof(fc.json({ maxDepth: 3 }), fc.constant('{"a":1,"b":[true,null,-0.5e3,"x\\n"],"c":{"a":{}}}'));
  const isJson = (text) => {
    try {
      parseExactJson(text);
      return true;
    } catch {
      return false;
    }
  };
  const agree = (json, changes) => {
    const text = changes.reduce(
      (so, [place, cut, piece]) => so.slice(0, place % so.length) + piece + so.slice((place % so.length) + cut),
      json,
    );
    expect([text, tapeOf(text) !== undefined]).toEqual([text, isJson(text)]);
  };
  fc.assert(fc.property(value, edits, agree), { seed, numRuns: 10_000 });
});

test('the JSON tape undoes escapes, and declines half of a surrogate pair', () => {
  const piece = fc.constantFrom(
    'a',
    'four',
    'é',
    '😀',
    '\\n',
    '\\\\',
    '\\"',
    '\\/',
    '\\u0000',
    '\\u00e9',
    '\\u732B',
    '\\ud83d',
    '\\ude00',
  );
  const agree = (pieces) => {
    const [json, sink] = [`"${pieces.join('')}"`, new ByteSink()];
    const value = JSON.parse(json);
    expect(tapeOf(json).appendString(0, sink) && sink.contents().toString()).toBe(value.isWellFormed() && value);
  };
  fc.assert(fc.property(fc.array(piece), agree), { seed, numRuns: 3000 });
});

test('an example has the same size whether or not it is then written', () => {
  const schema = toDictSchema({ ...everyFeature.features, long: feature.text(), ['n'.repeat(115)]: feature.int64() });
  const rows = range(140).map((n) => ({
    ...everyRow(n),
    big: 2n ** BigInt(n % 63) * (n % 5 ? 1n : -1n),
    long: 'x'.repeat(n),
    ['n'.repeat(115)]: 3 ** (n % 30),
  }));
  const lists = toLists(layoutOf(schema, 'exact'), columnOf(schema, rows, ''), () => {});
  expect(new ExampleWriter().sizes(lists, rows.length)).toEqual(new ExampleWriter().measure(lists, rows.length));
});
