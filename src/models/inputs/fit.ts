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
import { loadModelModule } from '../define.js';
import type { ModelColumn, Encoding, FittedColumn } from './columns.js';
import { fitTask, type ColumnStatistics, type FitArgs, type FitResult } from './fit-task.js';
import { transformOf } from './images/row-images.js';
import { commonestTerms } from './term-counts.js';
import { needsVocabulary } from './values.js';

/** Where no adapter needs statistics, this many rows are enough to learn the shapes. */
const SHAPE_SAMPLE_ROWS = 100;
const LARGE_ROWS = 300_000;

interface Survey {
  columns: ModelColumn[];
  totalRows: number;
  results: FitResult[];
}

export async function fitEncoding(
  args: FitArgs,
  runner: Runner,
  scratch: string,
  observer: Observer,
): Promise<Encoding> {
  const { encoding } = args;
  const survey = async (columns: ModelColumn[], images: Encoding['images']): Promise<Survey> => {
    const blocks = columns.some(needsEveryRow) ? args.blocks : subslices(args.blocks, 0, SHAPE_SAMPLE_ROWS);
    const totalRows = countRows(blocks);
    const tasks = groupBlocks(blocks).map((group, index) =>
      fitTask({
        ...args,
        encoding: { ...encoding, columns, images },
        blocks: group,
        stem: joinPath(scratch, `terms-${index}`),
      }),
    );
    const stage = { title: 'Fitting the inputs', tasks, totalRows, isLarge: totalRows > LARGE_ROWS };
    return { columns, totalRows, results: await runStage(runner, stage, observer) };
  };
  // A vocabulary beside some photos is no reason to decode them all.
  const isImage = ({ path }: ModelColumn): boolean => encoding.images.some(([image]) => image === path);
  const [pictures, others] = [encoding.columns.filter(isImage), encoding.columns.filter((column) => !isImage(column))];
  const goApart =
    pictures.length > 0 &&
    !pictures.some(needsEveryRow) &&
    others.some(needsEveryRow) &&
    !(await loadModelModule(args.module)).prepare;
  const surveys = goApart
    ? [await survey(pictures, encoding.images), await survey(others, [])]
    : [await survey(encoding.columns, encoding.images)];
  const statisticsOf = (column: ModelColumn): ColumnStatistics[] => {
    const { columns, results } = surveys.find((own) => own.columns.includes(column))!;
    return results.map((result) => result.columns[columns.indexOf(column)]);
  };
  const rowBytes = sum(
    surveys.map(({ results, totalRows }) => sum(results.map(({ bytesRead }) => bytesRead)) / totalRows),
  );
  return {
    ...encoding,
    // Shards may be compressed, and the first rows may be smaller than the rest.
    rowBytes: Math.max(encoding.rowBytes ?? 1, Math.ceil(rowBytes)),
    columns: await mapConcurrently(encoding.columns, 1, (column) => fitColumn(column, statisticsOf(column), observer)),
  };
}

function needsEveryRow(column: ModelColumn): boolean {
  return column.adapter === 'normalize' || column.missing !== undefined || needsVocabulary(column);
}

function checkChannelStatistics(
  { path, mean = [], deviation = [], factor, storedAs }: ModelColumn,
  shape: number[],
): void {
  const channels = shape.length > 2 ? shape.at(-1)! : 1;
  const misfit = [mean, deviation].find(({ length }) => length > 1 && length !== channels);
  if (misfit)
    throw new TfshardError(
      `input.image has ${misfit.length} values in its ${misfit === mean ? 'mean' : 'deviation'}, but ${show(path)} has ${plural(channels, 'channel')}`,
      { hint: 'Give one for each channel, or convert the images with channels: 3 or channels: 1.' },
    );
  const areFractions = [...mean, ...deviation].every((value) => Math.abs(value) <= 1);
  if (areFractions && factor === undefined && storedAs === 'uint8')
    throw new TfshardError(
      `the mean and deviation of ${show(path)} suit pixels from 0 to 1, but its pixels reach 255`,
      {
        hint: 'Give input.image factor: 1 / 255, or factor: 1 if this is meant.',
      },
    );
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
  if (adapter === 'hash') return { ...column, shape, size: column.numBins!, dtype: 'int32' };
  const size = classes?.count ?? product(shape);
  if (adapter === 'image' && column.mean) {
    checkChannelStatistics(column, shape);
    const count = Math.max(column.mean.length, column.deviation!.length);
    const [mean, deviation] = [column.mean, column.deviation!].map((values) =>
      Array.from({ length: count }, (_, channel) => values[channel % values.length]),
    );
    return { ...column, shape, size, dtype: 'float32', mean, deviation };
  }
  if (adapter !== 'normalize') {
    const staysWhole =
      column.holds === 'integers' &&
      !transformOf(column) &&
      column.factor === undefined &&
      Number.isInteger(column.missing ?? 0);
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
