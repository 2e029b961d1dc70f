import { addToMoments, noMoments, type Moments } from '../../blocks/analyze/statistics/moments.js';
import { flatten } from '../../blocks/values.js';
import type { ShardFormat } from '../../datasets/shards/shard-reader.js';
import type { ShardSlice } from '../../datasets/shards/slices.js';
import { valueError } from '../../features/values/scalars.js';
import { defineTask } from '../../runners/execute.js';
import type { CompiledModule } from '../../runners/modules/user-module.js';
import type { TaskContext } from '../../runners/runner.js';
import { RowCounter } from '../../runners/stage.js';
import { seedMathRandom } from '../../support/random.js';
import { loadModelModule } from '../define.js';
import type { ModelColumn, Encoding } from './columns.js';
import { ExampleSource } from './examples.js';
import { TermCounter, type CountsFile } from './term-counts.js';
import { isMissing, needsVocabulary, termsOf, toNumber } from './values.js';

export interface FitArgs {
  module: CompiledModule;
  format: ShardFormat;
  encoding: Encoding<ModelColumn>;
  blocks: ShardSlice[];
}

export interface ColumnStatistics {
  /** That of the first value that was there. */
  shape?: readonly number[];
  missing: number;
  terms: CountsFile[];
  moments: Moments[];
}

export interface FitResult {
  columns: ColumnStatistics[];
  bytesRead: number;
}

export const fitTask = defineTask('models/inputs/fit-task.js', run);

async function run(
  { module, format, encoding, blocks, stem }: FitArgs & { stem: string },
  context: TaskContext,
): Promise<FitResult> {
  const { prepare } = await loadModelModule(module);
  const counter = new RowCounter(context);
  const found = encoding.columns.map((column, index) => ({
    column,
    statistics: { missing: 0, terms: [], moments: [] },
    counts: new TermCounter(`${stem}-${index}`),
  }));
  if (prepare) seedMathRandom('fit', blocks[0].file, blocks[0].skip);
  const source = new ExampleSource(format, encoding, prepare, false);
  await source.read(blocks, (values) => {
    for (const [index, { column, statistics, counts }] of found.entries())
      observe(values[index], column, statistics, counts);
    const full = found.filter(({ counts }) => counts.isFull);
    const isDue = counter.add();
    return isDue || full.length > 0
      ? Promise.all(full.map(({ counts }) => counts.spill())).then(() => counter.report())
      : undefined;
  });
  for (const { counts } of found) await counts.spill();
  await counter.report();
  const columns = found.map(({ statistics, counts }) => ({ ...statistics, terms: counts.files }));
  return { columns, bytesRead: source.bytesRead };
}

function observe(value: unknown, column: ModelColumn, statistics: ColumnStatistics, counts: TermCounter): void {
  if (isMissing(value)) return void statistics.missing++;
  if (statistics.shape && typeof value === 'string' && column.adapter === 'lookup') return counts.add(value);
  if (statistics.shape && Number.isFinite(value) && column.adapter === 'normalize')
    return addToMoments((statistics.moments[0] ??= noMoments()), value as number);
  const isOneTerm = Buffer.isBuffer(value) && (needsVocabulary(column) || column.adapter === 'hash');
  statistics.shape ??= isOneTerm ? [1] : flatten(value, column.path).shape;
  if (needsVocabulary(column)) for (const term of termsOf(value, column)) if (term !== undefined) counts.add(term);
  if (column.adapter !== 'normalize') return;
  const { data, shape } = flatten(value, column.path);
  for (let index = 0; index < data.length; index++) {
    const number = toNumber(data[index], column);
    if (Math.abs(number) === Infinity) throw valueError(column.path, 'is infinite, so it has no mean');
    if (Number.isNaN(number)) {
      statistics.missing++;
      continue;
    }
    addToMoments((statistics.moments[index % shape.at(-1)!] ??= noMoments()), number);
  }
}
