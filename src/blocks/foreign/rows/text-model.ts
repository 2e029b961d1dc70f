/** Runs a transformer on text: tokenizes a block, runs texts of like length together, and puts the rows back in order. */
import { DTYPES, type Dtype, isNumeric, isWide, type Shape } from '../../../columns/dtypes.js';
import { plainSchema } from '../../../features/kinds/registry.js';
import type { Encoding, Tokenizer } from '../../../formats/tokenizer/tokenizer.js';
import { locate, TfshardError, UsageError } from '../../../support/errors.js';
import { product } from '../../../support/numbers.js';
import { listOf, show } from '../../../support/text.js';
import type { NdArray } from '../../arrays.js';
import type { BlockContext, RowBlock } from '../../block.js';
import type { Engine, Port } from '../engine.js';
import { fixedBatchSize } from '../shapes.js';
import { bindInputs, type BoundInput, type Feed } from './feed.js';
import { batchesByLength, type BatchLimits } from './length-batches.js';
import type { Finish } from './pooling.js';
import type { TextTally } from './text-counts.js';
import type { TextLimit } from './text-limit.js';

/** On a processor, a larger batch no longer fits the cache, and starting another costs about as much as this padding. */
const USUAL_LIMITS: BatchLimits = { tokens: 512, padding: 24 };

/** The inputs that a tokenizer gives, as Transformers names them: each token's value, and that of padding. */
const TOKEN_INPUTS = new Map<string, (encoding: Encoding, at: number, padId: number) => number>([
  ['input_ids', ({ ids }, at, padId) => ids[at] ?? padId],
  ['attention_mask', ({ ids }, at) => Number(at < ids.length)],
  ['token_type_ids', ({ typeIds }, at) => typeIds[at] ?? 0],
  ['position_ids', ({ ids }, at) => (at < ids.length ? at : 0)],
]);

const MASK: Port = { name: 'attention_mask', dtype: 'uint8' };

export interface TextOutput {
  dtype: Dtype;
  /** Of one row. It starts with null where there is a value for each token. */
  shape: Shape;
}

export function fixedTextLength({ inputs }: Engine): number | undefined {
  return inputs.find(({ name }) => name === 'input_ids')?.shape?.[1] ?? undefined;
}

export class TextModel {
  readonly reads: string[];
  readonly tally: TextTally;
  /** Whether a row can be without tokens, and so without outputs. */
  readonly mayBeMissing: boolean;
  private readonly textColumns: string[];
  /** The inputs that are not tokens. */
  private readonly others: Map<string, BoundInput>;
  private outputs: TextOutput[] | undefined;

  constructor(
    private readonly engine: Engine,
    private readonly finish: Finish,
    private readonly tokenizer: Tokenizer,
    private readonly limit: TextLimit | undefined,
    { text = 'text', text_pair: pair, ...feed }: Feed,
    context: BlockContext,
  ) {
    this.textColumns = pair === undefined ? [text] : [text, pair];
    for (const column of this.textColumns) checkTextColumn(column, context);
    const given = Object.keys(feed).find((name) => TOKEN_INPUTS.has(name));
    if (given) throw new UsageError(`--feed gives both text and ${given}, which the tokenizer makes of the text`);
    const others = engine.inputs.filter(({ name }) => !TOKEN_INPUTS.has(name));
    const bound = bindInputs(others, feed, context);
    this.others = new Map(others.map(({ name }, index) => [name, bound[index]]));
    this.reads = [...this.textColumns, ...bound.flatMap(({ columns }) => columns)];
    this.tally = { rows: 0, cut: 0, missing: 0, limit };
    this.mayBeMissing =
      this.textColumns.some((column) => context.isWithin('optional', column)) ||
      this.encode('', pair === undefined ? undefined : '').ids.length === 0;
  }

  /** Runs made-up texts of two lengths, since an output's shape need not say which axis is that of tokens. */
  async describe(block: RowBlock): Promise<TextOutput[]> {
    if (this.outputs) return this.outputs;
    const fixed = fixedTextLength(this.engine);
    const [id = 0] = this.tokenizer.encode('a', { specialTokens: false }).ids;
    const sample = (length: number): Promise<NdArray[]> => {
      const encoding = { ids: new Array<number>(length).fill(id), typeIds: [], cut: 0 };
      return this.runBatch([encoding], block.pick([0]));
    };
    const [short, long] = [await sample(fixed ?? 4), fixed ? undefined : await sample(5)];
    return (this.outputs = short.map(({ dtype, shape: [rows, ...shape] }, index) => {
      const other = long?.[index].shape.slice(1) ?? shape;
      const hasTokens = fixed ? shape.length > 1 && shape[0] === fixed : shape[0] === 4 && other[0] === 5;
      if (rows !== 1 || shape.some((length, axis) => length !== other[axis] && !(hasTokens && axis === 0)))
        throw new TfshardError(
          `the output ${show(this.finish.names[index])} has neither one value for each text nor one for each token`,
          { hint: 'Leave it out with --outputs.' },
        );
      return { dtype, shape: hasTokens ? [null, ...shape.slice(1)] : shape };
    }));
  }

  /** For each row, an array of each output, without the axis of rows. A row without text has none. */
  async run(block: RowBlock): Promise<(NdArray[] | undefined)[]> {
    const outputs = await this.describe(block);
    const encodings = this.encodeBlock(block);
    const lengths = encodings.map((encoding) => encoding?.ids.length ?? 0);
    const rows = new Array<NdArray[] | undefined>(block.size).fill(undefined);
    for (const batch of batchesByLength(lengths, this.batchLimits())) {
      const results = await this.runBatch(
        batch.map((row) => encodings[row]!),
        block.pick(batch),
      );
      batch.forEach((row, place) => {
        rows[row] = results.map((array, index) => rowOf(array, place, outputs[index], lengths[row]));
      });
    }
    this.tally.rows += block.size;
    this.tally.missing += lengths.filter((length) => length === 0).length;
    this.tally.cut += encodings.filter((encoding) => encoding?.cut).length;
    return rows;
  }

  private batchLimits(): BatchLimits {
    const [length, size] = [fixedTextLength(this.engine), fixedBatchSize(this.engine)];
    // Without a mask, padding would change the result.
    if (!length && !this.engine.inputs.some(({ name }) => name === MASK.name)) return { ...USUAL_LIMITS, padding: 0 };
    if (!size && !length) return USUAL_LIMITS;
    return { tokens: Infinity, padding: Infinity, rows: size ?? Math.ceil(USUAL_LIMITS.tokens / length!) };
  }

  private encode(text: string, pair: string | undefined): Encoding {
    return this.tokenizer.encode(text, { pair, maxLength: this.limit?.maxLength });
  }

  private encodeBlock(block: RowBlock): (Encoding | undefined)[] {
    const [texts, pairs] = this.textColumns.map((column) => textsOf(block, column));
    return texts.map((text, row) => {
      const pair = pairs?.[row];
      return text === null || pair === null ? undefined : this.encode(text, pair);
    });
  }

  private runBatch(encodings: Encoding[], block: RowBlock): Promise<NdArray[]> {
    const length = fixedTextLength(this.engine) ?? encodings[0].ids.length;
    const tokens = (port: Port): NdArray => tokenArray(port, encodings, length, this.tokenizer.padId);
    return block.compute(() => {
      const arrays = this.engine.inputs.map((port) =>
        TOKEN_INPUTS.has(port.name) ? tokens(port) : this.others.get(port.name)!.read(block),
      );
      return this.finish.apply(this.engine.run(arrays), tokens(MASK));
    });
  }
}

function checkTextColumn(column: string, context: BlockContext): void {
  const { leaves } = context;
  const texts = [...leaves].filter(([name, leaf]) => {
    const plain = leaf.kind === 'sparse' ? leaf : plainSchema(leaf);
    return (
      !context.isWithin('sequence', name) &&
      plain.kind === 'tensor' &&
      plain.dtype === 'text' &&
      plain.shape.length === 0
    );
  });
  const names = texts.map(([name]) => name);
  if (names.includes(column)) return;
  throw new UsageError(
    leaves.has(column)
      ? `the column ${show(column)} does not hold one text a row`
      : `there is no column ${show(column)}`,
    { hint: names.length > 0 ? `Give --feed text=COLUMN, from ${listOf(names)}.` : 'No column holds text.' },
  );
}

function textsOf(block: RowBlock, column: string): (string | null)[] {
  return block.values(column).map((value: unknown, row) => {
    if (value === null || typeof value === 'string') return value;
    throw locate(new TfshardError(`${show(column)} holds bytes that are not UTF-8`), block.placeOf(row));
  });
}

function tokenArray({ name, dtype }: Port, encodings: readonly Encoding[], length: number, padId: number): NdArray {
  if (!isNumeric(dtype)) throw new TfshardError(`the input ${show(name)} does not take numbers`);
  const data: Record<number, number | bigint> & ArrayLike<unknown> = new DTYPES[dtype].array(encodings.length * length);
  const [valueAt, convert] = [TOKEN_INPUTS.get(name)!, isWide(dtype) ? BigInt : Number];
  encodings.forEach((encoding, row) => {
    for (let at = 0; at < length; at++) data[row * length + at] = convert(valueAt(encoding, at, padId));
  });
  return { dtype, shape: [encodings.length, length], data };
}

/** One row of a batch's output, without its padding. */
function rowOf({ dtype, shape, data }: NdArray, row: number, output: TextOutput, tokens: number): NdArray {
  const own = output.shape.map((length) => length ?? tokens);
  const start = row * product(shape.slice(1));
  return { dtype, shape: own, data: (data as unknown[]).slice(start, start + product(own)) };
}
