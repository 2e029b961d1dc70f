/** Finds a workbook's sheets and what their cells refer to. Other kinds of spreadsheet are refused by name. */
import { posix } from 'node:path';
import { readUpTo } from '../../storage/files.js';
import { TfshardError } from '../../support/errors.js';
import { KIB } from '../../support/numbers.js';
import { startsLikeZip, ZipParts } from '../zip-parts.js';
import { type NumberMeaning, readNumberMeanings } from './number-formats.js';
import { SharedStrings } from './strings.js';
import { damagedWorkbook, isTrue, localName, readXml } from './xml.js';

export interface Sheet {
  name: string;
  part: string;
  isHidden: boolean;
}

export interface Workbook {
  zip: ZipParts;
  /** Sheets of cells, and not of charts. */
  sheets: Sheet[];
  strings: SharedStrings;
  meanings: NumberMeaning[];
  is1904: boolean;
  /** Its writer asks for the formulas to be computed on opening, as those do that cannot compute them. */
  isUncalculated: boolean;
}

interface Relation {
  id: string | undefined;
  type: string;
  /** Undefined where the archive lacks it. */
  part: string | undefined;
}

const COMPOUND_FILE_SIGNATURE = 'd0cf11e0a1b11ae1';
const CONVERSION_HINT = 'Save it as .xlsx or CSV, or convert it with LibreOffice: soffice --convert-to xlsx FILE';

export async function withWorkbook<Result>(
  path: string,
  label: string,
  work: (workbook: Workbook) => Promise<Result>,
): Promise<Result> {
  const zip = await openPackage(path, label);
  const main = (await relationsOf(zip, '')).find(({ type }) => type === 'officeDocument')?.part;
  if (main?.endsWith('.bin')) throw otherFormat(label, 'is a binary .xlsb workbook');
  if (main === undefined && zip.names.includes('content.xml'))
    throw otherFormat(label, 'is an OpenDocument file, such as .ods');
  if (main === undefined) throw new TfshardError(`${label} is a zip archive, but holds no workbook`);

  const relations = await relationsOf(zip, main);
  const [styles, strings] = ['styles', 'sharedStrings'].map(
    (wanted) => relations.find(({ type }) => type === wanted)?.part,
  );
  const workbook: Workbook = {
    zip,
    ...(await readMainPart(zip, main, relations)),
    meanings: styles === undefined ? [] : await readNumberMeanings(zip, styles),
    strings: new SharedStrings(),
  };
  try {
    if (strings !== undefined) await workbook.strings.load(zip, strings);
    return await work(workbook);
  } finally {
    workbook.strings.close();
  }
}

async function openPackage(path: string, label: string): Promise<ZipParts> {
  const head = await readUpTo(path, 0, 512);
  if (startsLikeZip(head)) return ZipParts.open(path, label);
  if (head.length === 0) throw new TfshardError(`${label} is empty`);
  if (head.length < 512 || head.toString('hex', 0, 8) !== COMPOUND_FILE_SIGNATURE) {
    throw new TfshardError(`${label} is not an .xlsx workbook`, {
      hint: `If it is text under that name, give --input_format csv. ${CONVERSION_HINT}`,
    });
  }
  // An old workbook and an encrypted new one are both compound files, whose directory names their streams.
  const sectorBytes = head[30] === 12 ? 4 * KIB : 512;
  const directory = await readUpTo(path, (head.readUInt32LE(48) + 1) * sectorBytes, 4 * KIB);
  if (/Encrypt|DataSpaces/.test(directory.toString('utf16le')))
    throw new TfshardError(`${label} is protected by a password`, { hint: 'Open it, and save a copy without one.' });
  throw otherFormat(label, 'is an old .xls workbook');
}

function otherFormat(label: string, what: string): TfshardError {
  return new TfshardError(`${label} ${what}, which cannot be read`, { hint: CONVERSION_HINT });
}

async function readMainPart(
  zip: ZipParts,
  main: string,
  relations: readonly Relation[],
): Promise<Pick<Workbook, 'sheets' | 'is1904' | 'isUncalculated'>> {
  const found = { sheets: [] as Sheet[], is1904: false, isUncalculated: false };
  const byId = new Map(relations.map((relation) => [relation.id, relation]));
  await readXml(zip, main, {
    recordDepth: 1,
    open(element, attributes) {
      if (element === 'workbookPr') found.is1904 ||= isTrue(attributes.date1904);
      if (element === 'calcPr') found.isUncalculated = isTrue(attributes.fullCalcOnLoad);
      if (element !== 'sheet') return;
      const { name = '', state = 'visible' } = attributes;
      const id = Object.entries(attributes).find(([key]) => localName(key) === 'id')?.[1];
      const relation = byId.get(id);
      // A sheet of old macros has no part at all.
      if (id === '' || (relation && relation.type !== 'worksheet')) return;
      if (relation?.part === undefined) throw damagedWorkbook(zip.label, `it lacks its sheet ${JSON.stringify(name)}`);
      found.sheets.push({ name, part: relation.part, isHidden: state !== 'visible' });
    },
  });
  return found;
}

/** The parts that a part refers to. The package itself is the part with no name. Case does not count in names. */
async function relationsOf(zip: ZipParts, part: string): Promise<Relation[]> {
  const names = new Map(zip.names.map((name) => [posix.join('/', name).toLowerCase(), name]));
  const folder = posix.dirname(posix.join('/', part));
  const find = (target: string): string | undefined =>
    names.get(posix.resolve(folder, target.replaceAll('\\', '/')).toLowerCase());
  const list = find(`_rels/${posix.basename(part)}.rels`);
  const relations: Relation[] = [];
  if (list !== undefined) {
    await readXml(zip, list, {
      recordDepth: 1,
      open(element, { Id: id, Type: type = '', Target: target = '' }) {
        if (element === 'Relationship') relations.push({ id, type: posix.basename(type), part: find(target) });
      },
    });
  }
  return relations;
}
