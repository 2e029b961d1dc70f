import { defineTask } from '../../runners/execute.js';
import type { TaskContext } from '../../runners/runner.js';
import { RowCounter } from '../../runners/stage.js';
import { seedMathRandom } from '../../support/random.js';
import { loadModelModule } from '../define.js';
import { TensorBatch } from '../inputs/batch.js';
import type { FittedColumn } from '../inputs/columns.js';
import { ExampleSource } from '../inputs/examples.js';
import type { FitArgs } from '../inputs/fit-task.js';
import { largestAt } from '../measures/head.js';
import { checkLimit, type Limit } from '../measures/limits.js';

export const MOST_CLASSES = 2 ** 20;

const LIMIT: Limit = {
  least: 0,
  most: MOST_CLASSES - 1,
  isWhole: true,
  reason: 'class weights need classes that are numbered from 0',
  hint: 'Build the column as a class label, or put a weight for each row in a column and name it as sampleWeight.',
};

export const countClassesTask = defineTask('models/training/class-count-task.js', countClasses);

async function countClasses(
  { module, format, encoding, blocks, label }: FitArgs & { label: FittedColumn },
  context: TaskContext,
): Promise<[index: number, rows: number][]> {
  const { prepare } = await loadModelModule(module);
  if (prepare) seedMathRandom('classes', blocks[0].file, blocks[0].skip);
  const own = { ...encoding, columns: [label], images: prepare ? encoding.images : [] };
  const [counts, counter, row] = [new Map<number, number>(), new RowCounter(context), new TensorBatch([label], 1)];
  const [array] = row.arrays;
  await new ExampleSource(format, own, prepare, false).read(blocks, (values) => {
    row.rows = 0;
    array.fill(0);
    row.add(values);
    if (array.length === 1) checkLimit(label, LIMIT, array, 1);
    const index = array.length === 1 ? array[0] : largestAt(array, 0, array.length);
    counts.set(index, (counts.get(index) ?? 0) + 1);
    return counter.add() ? counter.report() : undefined;
  });
  await counter.report();
  return [...counts];
}
