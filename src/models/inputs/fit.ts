/** Fits the input adapters in a parallel pass. The tasks and their order do not depend on the runner, so neither does the result. */
import { mergeMoments, noMoments } from '../../blocks/analyze/statistics/moments.js';
import { groupBlocks } from '../../datasets/shards/blocks.js';
import { countRows, subslices } from '../../datasets/shards/slices.js';
import type { Runner } from '../../runners/runner.js';
import { runStage } from '../../runners/stage.js';
import { joinPath } from '../../storage/paths.js';
import { mapConcurrently } from '../../support/async.js';
import { TfshardError } from '../../support/errors.js';
import type { Observer } from '../../support/events.js';
import { product, sum } from '../../support/numbers.js';
import { plural, show } from '../../support/text.js';
import type { ModelColumn, Encoding, FittedColumn } from './columns.js';
import { fitTask, type ColumnStatistics, type FitArgs } from './fit-task.js';
import { commonestTerms } from './term-counts.js';
import { needsVocabulary } from './values.js';

/** Where no adapter needs statistics, this many rows are enough to learn the shapes. */
const SHAPE_SAMPLE_ROWS = 100;
const LARGE_ROWS = 300_000;

export async function fitEncoding(
  args: FitArgs,
  runner: Runner,
  scratch: string,
  observer: Observer,
): Promise<Encoding> {
  const { encoding } = args;
  const needsPass = encoding.columns.some(
    (column) => column.adapter === 'normalize' || column.missing !== undefined || needsVocabulary(column),
  );
  const blocks = needsPass ? args.blocks : subslices(args.blocks, 0, SHAPE_SAMPLE_ROWS);
  const tasks = groupBlocks(blocks).map((group, index) =>
    fitTask({ ...args, blocks: group, stem: joinPath(scratch, `terms-${index}`) }),
  );
  const results = await runStage(
    runner,
    { title: 'Fitting the inputs', tasks, totalRows: countRows(blocks), isLarge: countRows(blocks) > LARGE_ROWS },
    observer,
  );
  return {
    ...encoding,
    columns: await mapConcurrently(encoding.columns, 1, (column, index) =>
      fitColumn(
        column,
        results.map((result) => result[index]),
        observer,
      ),
    ),
  };
}

async function fitColumn(
  column: ModelColumn,
  parts: readonly ColumnStatistics[],
  observer: Observer,
): Promise<FittedColumn> {
  const { adapter, path, classes, length } = column;
  const seenShape = parts.find((part) => part.shape)?.shape;
  if (!seenShape)
    throw new TfshardError(`${show(path)} has no value in the training rows that were read`, {
      hint: 'Check its name, and what prepare returns.',
    });
  const shape = length === undefined ? [...seenShape] : [length];
  if (needsVocabulary(column)) {
    const vocabulary = await commonestTerms(
      parts.flatMap(({ terms }) => terms),
      column.maxSize,
    );
    const size = vocabulary.length + (adapter === 'tokens' ? 2 : 1);
    return {
      ...column,
      vocabulary,
      size,
      ...(adapter === 'oneHot' ? { shape: [size], dtype: 'float32' } : { shape, dtype: 'int32' }),
    };
  }
  if (adapter === 'oneHot') return { ...column, shape: [classes!.count], size: classes!.count, dtype: 'float32' };
  const size = classes?.count ?? product(shape);
  if (adapter !== 'normalize') {
    const staysWhole =
      column.holds === 'integers' && column.factor === undefined && Number.isInteger(column.missing ?? 0);
    return { ...column, shape, size, dtype: staysWhole ? 'int32' : 'float32' };
  }
  const missing = sum(parts.map((part) => part.missing));
  if (missing > 0)
    observer.onWarning?.(`${show(path)} has ${plural(missing, 'missing value')} in training; the mean stands in`);
  const moments = Array.from({ length: shape.at(-1)! }, (_, place) =>
    parts.flatMap((part) => part.moments[place] ?? []).reduce(mergeMoments, noMoments()),
  );
  return {
    ...column,
    shape,
    size,
    dtype: 'float32',
    mean: moments.map(({ mean }) => mean),
    deviation: moments.map(({ count, squares }) => Math.sqrt(squares / count) || 1),
  };
}
