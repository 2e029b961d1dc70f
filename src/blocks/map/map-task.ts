import type { Tensor } from '@tensorflow/tfjs';
import { toDictSchema } from '../../features/feature.js';
import { type Schema, sequenceOf, tensorOf } from '../../features/schema.js';
import { isList } from '../../features/values/tensors.js';
import type { CompiledModule } from '../../runners/modules/user-module.js';
import { locate, TfshardError } from '../../support/errors.js';
import { ownField } from '../../support/objects.js';
import { seedMathRandom } from '../../support/random.js';
import { isPlainObject, plural, show } from '../../support/text.js';
import type { Tf } from '../../tensorflow/tf.js';
import { fromTensor, isTensor, rowReader } from '../arrays.js';
import type { BlockContext, RowBlock } from '../block.js';
import { loadMapModule } from '../define.js';
import { loadModels, type ResolvedSource } from '../foreign/model.js';
import { inferSchema } from './infer-schema.js';
import {
  arrayColumn,
  defineTransform,
  type OutputColumn,
  type Outputs,
  type Transform,
  type TransformArgs,
} from './transform.js';

export interface MapArgs {
  module: CompiledModule;
  config: Record<string, unknown>;
  /** The module's models, where the driver found them. */
  models: Record<string, ResolvedSource>;
}

type Call = (input: object) => Promise<[name: string, value: unknown][]>;

export const mapTasks = defineTransform<MapArgs>('blocks/map/map-task.js', openMap);

async function openMap(args: TransformArgs & MapArgs, context: BlockContext): Promise<Transform> {
  const tf = context.tf!;
  const { form, compute, features } = await loadMapModule(args.module);
  const models = await loadModels(tf, args.models, args.module.source, args.threads);
  const declared = new Map(features && toDictSchema(features).fields);
  const call: Call = async (input) => {
    const result = await compute({ tf, config: args.config, models, ...input } as never);
    if (isPlainObject(result)) return Object.entries(result);
    throw new TfshardError(`the map returned ${show(result)}, not an object of outputs by name`);
  };
  const apply: Transform['apply'] = async (block) => {
    // A task that is run again must give the same rows.
    seedMathRandom('map', block.placeOf(0));
    const { rows, columns } = await block.compute(() =>
      form === 'rows' ? mapRows(tf, block, call) : mapBlock(tf, block, call, form === 'flat'),
    );
    return {
      rows,
      columns: columns.map((column) =>
        declared.has(column.name) ? { ...column, schema: () => declared.get(column.name)! } : column,
      ),
    };
  };
  return { apply };
}

async function mapBlock(tf: Tf, block: RowBlock, call: Call, isFlat: boolean): Promise<Outputs> {
  const outputs = await call({ block: block });
  const lengthOf = (value: unknown): number | undefined =>
    isTensor(tf, value) ? value.shape[0] : isList(value) ? value.length : undefined;
  const rows = isFlat ? (lengthOf(outputs[0]?.[1]) ?? 0) : block.size;
  const columns = outputs.map(([name, value]): OutputColumn => {
    if (isTensor(tf, value)) return arrayColumn(name, fromTensor(value, name), rows);
    if (isList(value) && value.length === rows)
      return { name, schema: () => inferSchema(value, name), values: Array.from(value, (item) => item ?? null) };
    throw new TfshardError(
      `the output ${show(name)} is ${show(value)}, not a tensor or a list with ${plural(rows, 'row')}`,
      { hint: 'To return another number of rows, use defineMap.flat.' },
    );
  });
  return { rows, columns };
}

async function mapRows(tf: Tf, block: RowBlock, call: Call): Promise<Outputs> {
  const results: Record<string, unknown>[] = [];
  const tensorSchemas = new Map<string, Schema>();
  const exact = (name: string, value: unknown): unknown => {
    if (!isTensor(tf, value)) return value;
    const array = fromTensor(value, name);
    tensorSchemas.set(
      name,
      array.shape.reduce<Schema>((inner) => sequenceOf(inner), tensorOf(array.dtype)),
    );
    return rowReader(array, array.shape)(0);
  };
  for (let index = 0; index < block.size; index++) {
    const one = block.pick([index]);
    const tensor = (column: string, dtype?: 'float32' | 'int32'): Tensor => {
      const stacked = one.tensor(column, dtype);
      return tf.reshape(stacked, stacked.shape.slice(1));
    };
    const mapRow = async (): Promise<Record<string, unknown>> =>
      Object.fromEntries(
        (await call({ row: block.row(index), tensor })).map(([name, value]) => [name, exact(name, value)]),
      );
    results.push(
      await one.compute(mapRow).catch((error: unknown) => {
        throw error instanceof TfshardError && error.message.startsWith(one.placeOf(0))
          ? error
          : locate(error, one.placeOf(0));
      }),
    );
  }
  const columns = [...new Set(results.flatMap(Object.keys))].map((name): OutputColumn => {
    const values = results.map((result) => ownField(result, name) ?? null);
    return { name, schema: () => tensorSchemas.get(name) ?? inferSchema(values, name), values };
  });
  return { rows: block.size, columns };
}
