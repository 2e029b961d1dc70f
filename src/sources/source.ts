import type { DictSchema } from '../features/schema.js';
import type { PathLike } from '../storage/paths.js';
import { isThenable, type Pending } from '../support/async.js';
import { TfshardError } from '../support/errors.js';
import { show } from '../support/text.js';
import { emitAll } from './emit.js';
import type { Emit, Key, Origin } from './origin.js';
import { type SplitOptions, type SplitRule, splitRuleOf } from './splitting/rule.js';
import { splitStep } from './splitting/step.js';
import type { EmitBatch, Route, Step } from './step.js';
import { type TokenizeOptions, tokenizeSettings } from './tokens/options.js';
import { tokenizeStep } from './tokens/step.js';

type Awaitable<Value> = Value | PromiseLike<Value>;

export type KeyedRows<Row> = Iterable<readonly [Key, Row]> | AsyncIterable<readonly [Key, Row]>;

/** A lazy stream of keyed rows. Callbacks may be async, and get the key as their second argument. */
export class Source<Row = unknown> {
  /** Only here to tie the type parameter to the class. */
  declare readonly rowType?: Row;

  constructor(
    readonly origin: Origin,
    readonly steps: readonly Step[] = [],
    /** The splits that `partition` must feed, where they were named. */
    readonly splitNames?: readonly string[],
  ) {}

  map<Mapped>(transform: (row: Row, key: Key) => Awaitable<Mapped>): Source<Mapped> {
    return this.withStep('map', transform, (mapped, key, _row, next) => next(key, mapped));
  }

  filter(keeps: (row: Row, key: Key) => unknown): Source<Row> {
    return this.withStep('filter', keeps, (isKept, key, row, next) => (isKept ? next(key, row) : undefined));
  }

  /** Replaces each row by any number of `[key, row]` pairs. */
  flatMap<Mapped>(expand: (row: Row, key: Key) => Awaitable<KeyedRows<Mapped>>): Source<Mapped> {
    return this.withStep('flatMap', expand, (pairs, _key, _row, next) => emitAll(pairs, next, 'flatMap'));
  }

  keyBy(keyOf: (row: Row, key: Key) => Awaitable<Key>): Source<Row> {
    return this.withStep('keyBy', keyOf, (key, _oldKey, row, next) => next(key, row));
  }

  /**
   * Sends each row to the split that `splitOf` names. Return the result from `splits` in place of the usual
   * object. With `names`, any other name is an error, and so is a split that gets no rows.
   */
  partition(splitOf: (row: Row, key: Key) => Awaitable<string>, names?: readonly string[]): Source<Row> {
    if (this.isPartitioned) throw new TfshardError('a source can be partitioned only once');
    const { steps } = this.withStep('partition', splitOf, (split, key, row, next, route) => {
      if (typeof split !== 'string' || (names && !names.includes(split))) {
        throw new TfshardError(
          `partition gave ${show(split)}, not ${names ? `one of ${names.join(', ')}` : 'the name of a split'}`,
        );
      }
      route.split = split;
      return next(key, row);
    });
    return new Source(this.origin, steps, names);
  }

  /**
   * Deals the rows to splits at random, by percentages such as `{ train: 80, test: 20 }`. Return the result from
   * `splits`, as for `partition`. The source and the steps before this one are read twice.
   */
  split(sizes: Readonly<Record<string, number>>, options: SplitOptions<Row> = {}): Source<Row> {
    if (this.isPartitioned) throw new TfshardError('a source can be partitioned only once');
    const rule = splitRuleOf(sizes, options);
    return new Source(this.origin, [...this.steps, splitStep(rule)], rule.names);
  }

  /**
   * Adds the token ids of a column of text, by a `tokenizer.json`, its folder or an `hf://` address. With `pack`, the
   * rows hold only ids, and the source and the steps before this one are read twice.
   */
  tokenize<Into extends string = 'input_ids'>(
    tokenizer: PathLike,
    options: TokenizeOptions<Into> & { pack: number },
  ): Source<Record<Into, number[]>>;
  tokenize<Into extends string = 'input_ids'>(
    tokenizer: PathLike,
    options?: TokenizeOptions<Into>,
  ): Source<(Row extends string ? { text: string } : Row) & Record<Into, number[]>>;
  tokenize(tokenizer: PathLike, options: TokenizeOptions = {}): Source<unknown> {
    const step = tokenizeStep(tokenizer, tokenizeSettings(options), this.isPartitioned);
    if (step.packLength && this.isPacked) throw new TfshardError('a source can be packed only once');
    return new Source(this.origin, [...this.steps, step], this.splitNames);
  }

  get isPacked(): boolean {
    return this.steps.some(({ kind }) => kind === 'pack');
  }

  /** The features of its rows, given those of its origin's. What a callback changes is not known. */
  featuresFrom(ofOrigin: DictSchema | undefined): DictSchema | undefined {
    return this.steps.reduce((before, step) => (step.features ? step.features(before) : before), ofOrigin);
  }

  get isPartitioned(): boolean {
    return this.steps.some(({ kind }) => kind === 'partition' || kind === 'split');
  }

  get splitRule(): SplitRule | undefined {
    return this.steps.find(({ rule }) => rule)?.rule;
  }

  /** Whether the keys are still the origin's own, which are unique by construction. */
  get keepsKeys(): boolean {
    const makesKeys = this.steps.some(({ kind }) => ['flatMap', 'keyBy', 'pack'].includes(kind));
    return this.origin.kind !== 'generate' && !makesKeys;
  }

  /** The function that takes the origin's rows through every step to `last`. */
  connect(last: Emit, route: Route): Emit {
    return this.steps.reduceRight((next, step) => step.connect(next, route), last);
  }

  /** The same for batches, unless a step needs rows. */
  connectBatches(last: EmitBatch, route: Route): EmitBatch | undefined {
    return this.steps.reduceRight<EmitBatch | undefined>(
      (next, step) => next && step.connectBatches?.(next, route),
      last,
    );
  }

  private withStep<Result, NewRow>(
    kind: Step['kind'],
    callback: (row: Row, key: Key) => Awaitable<Result>,
    use: (result: Result, key: Key, row: unknown, next: Emit, route: Route) => Pending,
  ): Source<NewRow> {
    if (typeof callback !== 'function') throw new TfshardError(`${kind} takes a function, not ${show(callback)}`);
    const connect =
      (next: Emit, route: Route): Emit =>
      (key, row) => {
        const result = callback(row as Row, key);
        if (!isThenable(result)) return use(result, key, row, next, route);
        return Promise.resolve(result).then((settled) => use(settled, key, row, next, route));
      };
    return new Source(this.origin, [...this.steps, { kind, connect }], this.splitNames);
  }
}
