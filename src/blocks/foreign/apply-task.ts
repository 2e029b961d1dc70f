import { optionalOf, tensorOf } from '../../features/schema.js';
import { product } from '../../support/numbers.js';
import { show } from '../../support/text.js';
import { rowReader } from '../arrays.js';
import type { BlockContext, RowBlock } from '../block.js';
import {
  arrayColumn,
  columnName,
  defineTransform,
  type OutputColumn,
  type Transform,
  type TransformArgs,
} from '../map/transform.js';
import { bindModel, type ForeignRef } from './rows/bound-model.js';
import type { TextModel } from './rows/text-model.js';

export interface ApplyArgs {
  model: ForeignRef;
}

export const applyTasks = defineTransform<ApplyArgs>('blocks/foreign/apply-task.js', openModel);

async function openModel({ model, threads }: TransformArgs & ApplyArgs, context: BlockContext): Promise<Transform> {
  const { reads, names: own, run, text } = await bindModel(model, context, threads);
  // A lone output that the user did not choose is named as that of our own models is.
  const names = own.length === 1 && !model.source.outputs && !model.pool ? ['prediction'] : own;
  const columnsOf = async (block: RowBlock): Promise<OutputColumn[]> =>
    text
      ? textColumns(text, names, block)
      : (await run(block)).map((array, index) => arrayColumn(names[index], array, block.size, true));
  return {
    reads,
    texts: text?.tally,
    sampleRows: text && 1,
    apply: async (block) => ({ rows: block.size, columns: await columnsOf(block) }),
  };
}

async function textColumns(text: TextModel, names: readonly string[], block: RowBlock): Promise<OutputColumn[]> {
  const [outputs, rows] = [await text.describe(block), await text.run(block)];
  return outputs.map(({ dtype, shape }, index) => {
    if (shape.length > 1 && outputs.every((output) => output.shape[0] === null))
      block.context.warnings.add(
        `${show(names[index])} has a vector for each token; for one for each text, give --pool mean`,
      );
    const isScalar = product(shape.map((length) => length ?? 0)) === 1;
    const schema = tensorOf(dtype, isScalar ? [] : shape);
    return {
      name: columnName(names[index]),
      schema: () => (text.mayBeMissing ? optionalOf(schema) : schema),
      values: rows.map((row) => (row ? rowReader(row[index], isScalar ? [] : row[index].shape)(0) : null)),
    };
  });
}
