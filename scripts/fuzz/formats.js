// Seeds for the readers of workbooks, LIBSVM, .npz and SequenceExamples.
import {
  entry,
  field,
  integers,
  npzOf,
  sheetXml,
  steps,
  tfrecordOf,
  workbookParts,
  zipOf,
} from '../../test/support/table-files.js';

const ROWS = [
  ['Title'],
  [],
  ['name', 'when', 'code', 'n'],
  [['t="s"', '<v>0</v>'], ['s="1"', '<v>45000.5</v>'], ['s="2"', '<v>501</v>'], 1.5],
  [null, ['t="e"', '<v>#N/A</v>'], true, ['', '<f>1+1</f><v/>']],
];

/** Checksums stop damage to a file from reaching its content, so the content is given too, with what packs it. */
export const PACKED = [
  {
    name: 'book.xlsx',
    parts: workbookParts(
      { Data: sheetXml(ROWS, '<mergeCells><mergeCell ref="A4:A5"/></mergeCells>') },
      { formats: ['yyyy-mm-dd h:mm', '00000'], strings: ['<r><t>a_x000D_</t></r><r><t>&#233;</t></r>'] },
    ),
    pack: zipOf,
    options: { fillMergedCells: true },
  },
  {
    name: 'clips.tfrecord',
    parts: {
      context: field(1, entry('id', integers(7))),
      lists: field(2, entry('id', steps(integers(1), integers(2, 3))), entry('words', steps(field(1, field(1, 'a'))))),
    },
    pack: (parts) => tfrecordOf(Object.values(parts), parts.context),
  },
];

export default async () => [
  ...PACKED.map(({ name, parts, pack, options }) => ({ name, bytes: pack(parts), options })),
  { name: 'vectors.libsvm', bytes: Buffer.from('# made up\n+1 qid:3 1:0.5 7:-2e-3 # a\n1,2 qid:3 2:1\n 3:1\n') },
  { name: 'arrays.npz', bytes: npzOf({ x: [4, 2], y: [4], classes: [2], version: [] }) },
];
