/** A worker's side of running a model from elsewhere on blocks of rows. */
import { loadTokenizer } from '../../../formats/tokenizer/tokenizer.js';
import { locate, TfshardError, UsageError } from '../../../support/errors.js';
import { show } from '../../../support/text.js';
import type { NdArray } from '../../arrays.js';
import type { BlockContext, RowBlock } from '../../block.js';
import type { Engine } from '../engine.js';
import type { ResolvedSource } from '../model.js';
import { openEngine } from '../open-engine.js';
import { gatherRows } from '../shapes.js';
import { bindInputs, type Feed } from './feed.js';
import { type Finishing, finishOf } from './pooling.js';
import { runInParts } from './runs.js';
import { textLimitOf } from './text-limit.js';
import { fixedTextLength, TextModel } from './text-model.js';

/** How a task finds a model from elsewhere, and what it gives it. `withForeignModel` makes one. */
export interface ForeignRef extends Finishing {
  source: ResolvedSource;
  feed: Feed;
  /** The inputs among the dataset's supervised keys. */
  usualColumns?: string[];
  /** The folder of the model's tokenizer.json, where texts are to be tokenized. */
  tokenizerFolder?: string;
  maxLength?: number;
}

export interface BoundModel {
  /** The paths of the columns that it looks at. */
  reads: string[];
  /** Of its outputs. */
  names: string[];
  /** An array for each output, with the block's rows along the first axis. */
  run: (block: RowBlock) => Promise<NdArray[]>;
  /** Set where it tokenizes. That also takes missing texts, and outputs for each token. */
  text?: TextModel;
}

export async function bindModel(ref: ForeignRef, context: BlockContext, threads: number): Promise<BoundModel> {
  const { source, feed, tokenizerFolder, maxLength } = ref;
  const engine = await openEngine(source, { tf: context.tf, threads });
  const finish = finishOf(engine.outputs, source.outputs !== undefined, ref);
  const { names } = finish;
  if (tokenizerFolder !== undefined && takesText(engine, feed, context)) {
    const tokenizer = await loadTokenizer(tokenizerFolder);
    const limit = await textLimitOf(tokenizerFolder, tokenizer, maxLength, fixedTextLength(engine));
    const text = new TextModel(engine, finish, tokenizer, limit, feed, context);
    return { reads: text.reads, names, text, run: (block) => stackedOutputs(text, names, block) };
  }
  const inputs = bindInputs(engine.inputs, feed, context, ref.usualColumns);
  if (maxLength !== undefined) throw new UsageError('--max_length is for a model that is given text to tokenize');
  const maskIndex = engine.inputs.findIndex(({ name }) => name === 'attention_mask');
  const read = (part: RowBlock): NdArray[] => inputs.map((input) => input.read(part));
  const compute = (arrays: NdArray[]): NdArray[] => finish.apply(engine.run(arrays), arrays[maskIndex]);
  const run: BoundModel['run'] = (block) => runInParts(block, engine, read, compute, names);
  return { reads: inputs.flatMap(({ columns }) => columns), names, run };
}

/** Token ids in a column are used as they are, unless a text is named. */
function takesText({ inputs }: Engine, feed: Feed, { leaves }: BlockContext): boolean {
  if (!inputs.some(({ name }) => name === 'input_ids')) return false;
  return feed.text !== undefined || (feed.input_ids === undefined && !leaves.has('input_ids'));
}

async function stackedOutputs(text: TextModel, names: readonly string[], block: RowBlock): Promise<NdArray[]> {
  const ragged = (await text.describe(block)).findIndex(({ shape }) => shape[0] === null);
  if (ragged >= 0)
    throw new UsageError(`the output ${show(names[ragged])} has a value for each token, not one for each text`);
  const rows = (await text.run(block)).map((row, index) => {
    if (!row) throw locate(new TfshardError('the text is missing, or has no tokens'), block.placeOf(index));
    return row.map((array) => ({ ...array, shape: [1, ...array.shape] }));
  });
  return names.map((_name, index) =>
    gatherRows(
      rows.map((row) => row[index]),
      block.size,
      (row) => [row, 0],
    ),
  );
}
