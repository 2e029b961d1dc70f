import { NumberBuilder } from '../../columns/builders.js';
import { type Batch, type Column, listColumn, structColumn } from '../../columns/column.js';
import { readUpTo } from '../../storage/files.js';
import { locate } from '../../support/errors.js';
import { KIB } from '../../support/numbers.js';
import { emitWithFaults, type Fault } from '../emit.js';
import { defineFileOrigin } from '../files/file-origin.js';
import { hasExtension, type InputKind } from '../input-kind.js';
import { textReader } from '../text/text-reader.js';
import { LibsvmRows, LibsvmScanner } from './lines.js';
import { startsLikeLibsvm } from './recognise.js';
import {
  emptyFacts,
  type LibsvmColumns,
  type LibsvmFacts,
  type LibsvmLayout,
  type LibsvmOptions,
  observeRows,
  settleLibsvm,
} from './survey.js';

const EXTENSIONS = ['.libsvm', '.svm', '.svmlight'];

export const LIBSVM_OPTIONS = ['indexBase', 'vectorSize', 'encoding'] as const;

/** A `label` and a sparse vector `features` for each line, whose indices count from 0 whatever the file's do. */
export const libsvmOrigin = defineFileOrigin(
  'sources/libsvm/input.js',
  'libsvm',
  textReader<LibsvmOptions, LibsvmLayout, LibsvmFacts, LibsvmColumns, LibsvmScanner>({
    accepts: hasExtension(...EXTENSIONS, '.txt', '.dat', '.t', ''),

    async open(span) {
      const head = (await readUpTo(span.path, span.start, KIB)).toString('latin1');
      const stated = /^# Column indices are (zero|one)-based/m.exec(head)?.[1];
      return [{ ...span, layout: stated === undefined ? {} : { statedBase: stated === 'one' ? 1 : 0 } }];
    },

    scanner: () => new LibsvmScanner(),

    surveyor({ label }, scanner, { skipsBadRows }) {
      const [rows, facts] = [new LibsvmRows(scanner), emptyFacts()];
      return {
        observe() {
          rows.parse();
          const [fault] = rows.faults;
          if (fault && !skipsBadRows) throw locate(fault[1], `${label}:${scanner.lines[fault[0]]}`);
          observeRows(facts, rows, scanner.lines);
        },
        content: () => facts,
      };
    },

    settle: settleLibsvm,

    emitter(_part, scanner, shared, sink) {
      const rows = new LibsvmRows(scanner);
      const makeBatch = batchMaker(rows, shared);
      return (first) => {
        rows.parse();
        const faults = new Map<number, Fault>();
        rows.faults.forEach((error, row) => faults.set(row, { error, text: () => scanner.textOf(row) }));
        return emitWithFaults(sink, { columns: makeBatch(), keys: { first }, lines: scanner.lines }, faults);
      };
    },
  }),
);

export const libsvmInput: InputKind = {
  hasName: hasExtension(...EXTENSIONS),
  hasStart: startsLikeLibsvm,
  options: LIBSVM_OPTIONS,
  origin: (files, { indexBase, vectorSize, encoding }) => libsvmOrigin(files, { indexBase, vectorSize, encoding }),
};

function batchMaker(rows: LibsvmRows, { base, size, label, hasQid, hasComment }: LibsvmColumns): () => Batch {
  const [indices, sizes] = [new NumberBuilder('int64'), new NumberBuilder('int64')];
  const labels = new NumberBuilder(label?.dtype ?? 'int64');

  const labelColumn = (isList: boolean): Column => {
    const { offsets, length } = rows.labelLists.view();
    const { doubles } = rows.labels;
    if (isList)
      return listColumn(
        offsets,
        refill(labels, offsets[length], (at) => doubles[at]),
      );
    return refill(labels, length, (row) => (offsets[row] < offsets[row + 1] ? doubles[offsets[row]] : 0));
  };
  const vectorColumn = (): Column => {
    const { offsets, length } = rows.indexLists.view();
    const { doubles } = rows.indices;
    const fields = [
      listColumn(
        offsets,
        refill(indices, offsets[length], (at) => doubles[at] - base),
      ),
      listColumn(offsets, rows.values.view()),
      refill(sizes, length, () => size),
    ];
    return structColumn(['indices', 'values', 'size'], fields, length);
  };
  return () => {
    const columns = new Map<string, Column>();
    if (label) columns.set('label', labelColumn(label.isList));
    if (hasQid) columns.set('qid', rows.qids.view());
    columns.set('features', vectorColumn());
    if (hasComment) columns.set('comment', rows.comments.view());
    return structColumn([...columns.keys()], [...columns.values()], rows.indexLists.length);
  };
}

function refill(builder: NumberBuilder, count: number, valueAt: (index: number) => number): Column {
  builder.truncate(0);
  for (let index = 0; index < count; index++) builder.add(valueAt(index));
  return builder.view();
}
