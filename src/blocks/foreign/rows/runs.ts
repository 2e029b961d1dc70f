/** A block is sized by its stored bytes, which say little of the memory that a model needs for it. */
import { rangesOf, sum } from '../../../support/numbers.js';
import type { NdArray } from '../../arrays.js';
import type { RowBlock } from '../../block.js';
import type { Engine } from '../engine.js';
import { fixedBatchSize, joinBatches } from '../shapes.js';

/** About 14 photographs of 224 by 224. */
const MAX_VALUES = 2 ** 21;
/** Inside a transformer, each token becomes thousands of values. */
const VALUES_OF_TOKEN = 1024;

/** Runs a block in as many parts as keep each small. `read` gives the engine's inputs, and `run` takes them. */
export async function runInParts(
  block: RowBlock,
  engine: Engine,
  read: (part: RowBlock) => NdArray[],
  run: (arrays: NdArray[]) => NdArray[],
  names: readonly string[],
): Promise<NdArray[]> {
  const first = block.pick([0]);
  const sample = await first.compute(() => read(first));
  const rowValues = sum(
    engine.inputs.map(({ name }, index) => sample[index].data.length * (name === 'input_ids' ? VALUES_OF_TOKEN : 1)),
  );
  const step = fixedBatchSize(engine) ?? 1;
  const size = Math.ceil(MAX_VALUES / rowValues / step) * step;
  if (size >= block.size) return block.compute(() => run(read(block)));
  const results: NdArray[][] = [];
  for (const [start, end] of rangesOf(block.size, size)) {
    const part = block.pick(Array.from({ length: end - start }, (_, index) => start + index));
    results.push(await part.compute(() => run(read(part))));
  }
  return joinBatches(names, results, size, block.size);
}
