// Small workbooks, NumPy files and TFRecords, made without the tools that usually write them.
import { crc32 } from '@node-rs/crc32';
import { deflateRawSync } from 'node:zlib';
import { frameRecord } from '../../dist/formats/tfrecord/records.js';
import { cellName } from '../../dist/formats/xlsx/cells.js';
import { viewOf } from '../../dist/support/bytes.js';

const shorts = (...values) => Buffer.from(Uint16Array.from(values).buffer);
const words = (...values) => Buffer.from(Uint32Array.from(values).buffer);

export function zipOf(parts) {
  const [bodies, directory] = [[], []];
  let offset = 0;
  for (const [path, content] of Object.entries(parts)) {
    const [name, bytes] = [Buffer.from(path), Buffer.from(content)];
    const packed = deflateRawSync(bytes);
    const facts = [shorts(20, 0, 8, 0, 0), words(crc32(bytes), packed.length, bytes.length), shorts(name.length, 0)];
    bodies.push(Buffer.concat([words(0x04034b50), ...facts, name, packed]));
    directory.push(Buffer.concat([words(0x02014b50), shorts(20), ...facts, shorts(0, 0, 0), words(0, offset), name]));
    offset += bodies.at(-1).length;
  }
  const listing = Buffer.concat(directory);
  const end = [words(0x06054b50), shorts(0, 0, bodies.length, bodies.length), words(listing.length, offset), shorts(0)];
  return Buffer.concat([...bodies, listing, ...end]);
}

/** A cell is null, a number, a boolean, text, or its attributes and content as a pair of XML texts. */
export function sheetXml(rows, after = '') {
  const cellXml = (cell, row, column) => {
    if (cell === null) return '';
    const [attributes, content] = {
      object: cell,
      number: ['', `<v>${cell}</v>`],
      boolean: ['t="b"', `<v>${Number(cell)}</v>`],
      string: ['t="inlineStr"', `<is><t>${cell}</t></is>`],
    }[typeof cell];
    return `<c r="${cellName(row, column)}" ${attributes}>${content}</c>`;
  };
  const rowXml = (cells, at) =>
    `<row r="${at + 1}">${cells.map((cell, column) => cellXml(cell, at + 1, column)).join('')}</row>`;
  return `<worksheet><sheetData>${rows.map(rowXml).join('')}</sheetData>${after}</worksheet>`;
}

/** Each sheet is rows or XML. Style `n + 1` has `formats[n]`, a code or a built-in id. `strings` are XML. */
export function workbookParts(sheets, { formats = [], strings = [], hidden = [], settings = '' } = {}) {
  const names = Object.keys(sheets);
  const relations = (targets) =>
    `<Relationships>${targets.map(([type, target], id) => `<Relationship Id="r${id}" Type="urn:x/${type}" Target="${target}"/>`).join('')}</Relationships>`;
  const entries = names.map(
    (name, id) => `<sheet name="${name}" r:id="r${id}" state="${hidden.includes(name) ? 'hidden' : 'visible'}"/>`,
  );
  const codes = formats.map((code, at) => `<numFmt numFmtId="${164 + at}" formatCode='${code}'/>`);
  const styles = formats.map((code, at) => `<xf numFmtId="${typeof code === 'number' ? code : 164 + at}"/>`);
  return {
    '_rels/.rels': relations([['officeDocument', 'xl/workbook.xml']]),
    'xl/workbook.xml': `<workbook>${settings}<sheets>${entries.join('')}</sheets></workbook>`,
    'xl/_rels/workbook.xml.rels': relations([
      ...names.map((_, id) => ['worksheet', `sheet${id}.xml`]),
      ['styles', '/xl/styles.xml'],
      ['sharedStrings', 'Strings.xml'],
    ]),
    'xl/styles.xml': `<styleSheet><numFmts>${codes.join('')}</numFmts><cellStyleXfs><xf numFmtId="14"/></cellStyleXfs><cellXfs><xf/>${styles.join('')}</cellXfs></styleSheet>`,
    'xl/strings.xml': `<sst>${strings.map((xml) => `<si>${xml}</si>`).join('')}</sst>`,
    ...Object.fromEntries(
      Object.values(sheets).map((rows, id) => [`xl/sheet${id}.xml`, Array.isArray(rows) ? sheetXml(rows) : rows]),
    ),
  };
}

export const workbookOf = (sheets, options) => zipOf(workbookParts(sheets, options));

/** Bytes that count up from `first`, in this shape. */
export function npyOf(shape, first = 0, descr = '|u1') {
  const header = `{'descr': '${descr}', 'fortran_order': False, 'shape': (${shape.map((length) => `${length},`).join('')}), }\n`;
  const length = shape.reduce((total, size) => total * size, 1);
  return Buffer.concat([
    Buffer.from(`\x93NUMPY\x01\0${String.fromCharCode(header.length)}\0${header}`, 'latin1'),
    Uint8Array.from({ length }, (_, index) => first + index),
  ]);
}

/** Each array is a shape, or a whole `.npy` file. */
export const npzOf = (arrays) =>
  zipOf(
    Object.fromEntries(
      Object.entries(arrays).map(([name, array]) => [`${name}.npy`, Array.isArray(array) ? npyOf(array) : array]),
    ),
  );

/** A protobuf field of under 128 bytes, whose number is under 16. */
export function field(number, ...contents) {
  const content = Buffer.concat(contents.map((piece) => Buffer.from(piece)));
  return Buffer.concat([Buffer.of((number << 3) | 2, content.length), content]);
}

export const entry = (name, ...value) => field(1, field(1, name), field(2, ...value));
export const integers = (...values) => field(3, field(1, values));
export const steps = (...features) => Buffer.concat(features.map((feature) => field(1, feature)));

export function tfrecordOf(...records) {
  return Buffer.concat(
    records.map((pieces) => {
      const framed = Buffer.concat([Buffer.alloc(12), ...[pieces].flat(), Buffer.alloc(4)]);
      frameRecord(viewOf(framed), 0, framed.length - 16);
      return framed;
    }),
  );
}
