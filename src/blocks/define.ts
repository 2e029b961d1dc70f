import type { Tensor } from '@tensorflow/tfjs';
import type { Features } from '../features/types.js';
import { importCompiled, type CompiledModule } from '../runners/modules/user-module.js';
import type { FileRow } from '../sources/index.js';
import { displayPath } from '../storage/paths.js';
import { locate, TfshardError } from '../support/errors.js';
import { checkOptionNames } from '../support/options.js';
import { isPlainObject, show } from '../support/text.js';
import type { Tf } from '../tensorflow/tf.js';
import type { Block } from './block.js';
import type { LoadedModel, ModelSource } from './foreign/model.js';

export interface MapSettings<Config, Model extends string> {
  /** Defaults, which `--config` overrides. */
  config?: Config;
  /** Models from elsewhere, which each worker loads once. */
  models?: Record<Model, ModelSource>;
  /** The types of outputs whose first values do not show them. */
  features?: Features;
}

export interface MapContext<Config, Model extends string> {
  tf: Tf;
  config: Config;
  models: Record<Model, LoadedModel>;
}

export interface MapDefinition extends MapSettings<Record<string, unknown>, string> {
  form: 'blocks' | 'rows' | 'flat';
  compute: (context: never) => unknown;
}

type Eventually<Value> = Value | Promise<Value>;
type Columns = Eventually<Record<string, Tensor | ArrayLike<unknown>>>;
type Definer<Input, Output> = <Config extends object = Record<string, unknown>, Model extends string = never>(
  compute: (context: MapContext<Config, Model> & Input) => Output,
  settings?: MapSettings<Config, Model>,
) => MapDefinition;

function definer(form: MapDefinition['form']) {
  return (compute: unknown, settings: object = {}): MapDefinition =>
    checkMap({ ...checkOptionNames('defineMap', settings, ['config', 'models', 'features']), form, compute });
}

export const defineMap: Definer<{ block: Block }, Columns> & {
  /** Runs on one row at a time, so shapes may differ. `tensor` gives a column without the axis of rows. */
  rows: Definer<{ row: FileRow; tensor: Block['tensor'] }, Eventually<Record<string, unknown>>>;
  /** May return any number of rows, which replace those of the block. */
  flat: Definer<{ block: Block }, Columns>;
} = Object.assign(definer('blocks'), { rows: definer('rows'), flat: definer('flat') });

export interface Reduction {
  column: string;
  columns?: undefined;
  /** Removes the first axis. It runs on each block's rows, and again on the stacked results. */
  reduce: (tf: Tf, rows: Tensor) => Tensor;
  /** Runs on the stacked results in place of `reduce`, as a count or a sum of squares needs. */
  combine?: (tf: Tf, results: Tensor) => Tensor;
  dtype?: 'float32' | 'int32';
}

/** A reduction of several columns at once. It may give several results by name. */
export interface JointReduction {
  columns: readonly string[];
  column?: undefined;
  /** Runs again on the stacked results if they are named as the columns are, and there is no `combine`. */
  reduce: (tf: Tf, rows: Record<string, Tensor>) => Tensor | Record<string, Tensor>;
  /** Gets what `reduce` gives, stacked: a tensor, or tensors by name. */
  combine?: (tf: Tf, results: Tensor & Record<string, Tensor>) => Tensor | Record<string, Tensor>;
  dtype?: 'float32' | 'int32';
}

export type AnyReduction = Reduction | JointReduction;

export function defineReduce<Reductions extends Record<string, AnyReduction>>(
  reductions: Reductions & Record<string, AnyReduction>,
): Reductions {
  checkReduce(reductions);
  return reductions;
}

function checkMap(value: unknown): MapDefinition {
  if (isPlainObject(value) && typeof value.compute === 'function') return value as unknown as MapDefinition;
  throw new TfshardError('this is not a map', { hint: 'Write: export default defineMap(({ tf, block }) => ({ … }))' });
}

function namesColumns({ column, columns }: Record<string, unknown>): boolean {
  if (columns === undefined) return typeof column === 'string';
  const isList = Array.isArray(columns) && columns.length > 0 && columns.every((name) => typeof name === 'string');
  return isList && column === undefined;
}

function checkReduce(value: unknown): Record<string, AnyReduction> {
  const hint = 'Write: export default defineReduce({ total: { column, reduce: (tf, rows) => tf.sum(rows, 0) } })';
  if (!isPlainObject(value) || Object.keys(value).length === 0)
    throw new TfshardError('there are no reductions', { hint });
  for (const [name, reduction] of Object.entries(value)) {
    if (!isPlainObject(reduction) || !namesColumns(reduction) || typeof reduction.reduce !== 'function') {
      throw new TfshardError(
        `${show(name)} needs a column, or a list of columns under columns, and a reduce function`,
        { hint },
      );
    }
    checkOptionNames(`the reduction ${show(name)}`, reduction, ['column', 'columns', 'reduce', 'combine', 'dtype']);
  }
  return value as Record<string, AnyReduction>;
}

export const loadMapModule = (module: CompiledModule): Promise<MapDefinition> => loadDefinition(module, checkMap);
export const loadReduceModule = (module: CompiledModule): Promise<Record<string, AnyReduction>> =>
  loadDefinition(module, checkReduce);

export async function loadDefinition<Definition>(
  module: CompiledModule,
  check: (value: unknown) => Definition,
): Promise<Definition> {
  const exports = await importCompiled(module);
  try {
    return check(exports.default);
  } catch (error) {
    throw locate(error, displayPath(module.source));
  }
}
