import { leavesOf } from '../../features/schema.js';
import { UsageError } from '../../support/errors.js';
import { listOf, show } from '../../support/text.js';
import type { Tf } from '../../tensorflow/tf.js';
import { arrayColumn, defineTransform, type Transform, type TransformArgs } from '../map/transform.js';
import { describePorts, ForeignModel, type ResolvedSource } from './model.js';

export interface ApplyArgs {
  source: ResolvedSource;
  feed: Readonly<Record<string, string>>;
}

export const applyTasks = defineTransform<ApplyArgs>('blocks/foreign/apply-task.js', openModel);

async function openModel(args: TransformArgs & ApplyArgs, tf: Tf): Promise<Transform> {
  const model = await ForeignModel.open(tf, args.source);
  const columns = bindColumns(
    model,
    args.feed,
    leavesOf(args.format.features).map(([path]) => path),
  );
  // A lone output that the user did not choose is named as that of our own models is.
  const names = model.outputs.length === 1 && !args.source.outputs ? ['prediction'] : model.outputs;
  const apply: Transform['apply'] = async (block) => {
    const results = await block.compute(() =>
      model.run(model.inputs.map(({ dtype }, index) => block.array(columns[index], dtype))),
    );
    return {
      rows: block.size,
      columns: results.map((array, index) => arrayColumn(names[index], array, block.size, true)),
    };
  };
  return { reads: columns, apply };
}

function bindColumns({ inputs }: ForeignModel, feed: ApplyArgs['feed'], known: readonly string[]): string[] {
  const fed = new Map(Object.entries(feed).map(([input, column]) => [input.replace(/:0$/, ''), column]));
  const columns = inputs.map(({ name }) => fed.get(name) ?? name);
  const stray = [...fed.keys()].find((input) => !inputs.some(({ name }) => name === input));
  const unbound = columns.find((column) => !known.includes(column));
  if (stray === undefined && unbound === undefined) return columns;
  throw new UsageError(
    `there is no ${stray === undefined ? `column ${show(unbound)}` : `input ${show(stray)}`}: the inputs are ${describePorts(inputs)}, and the columns are ${listOf(known)}`,
    {
      hint: 'Bind them with --feed input=column.',
    },
  );
}
