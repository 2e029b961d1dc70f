import { dirname, resolve } from 'node:path';
import type { layers, Tensor } from '@tensorflow/tfjs';
import { formatShape, isFloat, isNumeric } from '../../columns/dtypes.js';
import { absolutePath, displayPath, schemeOf, type PathLike } from '../../storage/paths.js';
import { locate, TfshardError, UsageError } from '../../support/errors.js';
import { product, rangesOf } from '../../support/numbers.js';
import { checkOptionNames } from '../../support/options.js';
import { listOf, show } from '../../support/text.js';
import type { Tf } from '../../tensorflow/tf.js';
import { convertItems, fromTensor, toTensor, type NdArray } from '../arrays.js';
import type { Engine, ModelChoice, Port } from './engine.js';
import { frozenLayer } from './frozen-layer.js';
import { locateModel } from './locate.js';
import { openFrozenGraph, openSavedModel } from './native-engine.js';
import { openTfjsModel } from './tfjs-engine.js';

/** A SavedModel, a frozen graph or a tfjs model. A relative path starts from the module's folder. */
export type ModelSource = PathLike | (ModelChoice & { path: PathLike });

export interface LoadedModel {
  readonly inputs: readonly Port[];
  /** The outputs by name. The inputs are given by name, or in the order of `inputs`. */
  predict(inputs: Tensor | Tensor[] | Record<string, Tensor>): Record<string, Tensor>;
  /** The model as a layer that is not trained, and that no gradient passes through. */
  layer(): layers.Layer;
}

export type ResolvedSource = ModelChoice & { path: string };

export function resolveSources(
  sources: Record<string, ModelSource> | undefined,
  modulePath: string,
): Record<string, ResolvedSource> {
  const resolveSource = (source: ModelSource): ResolvedSource => {
    const { path, ...choice } =
      typeof source === 'string' || source instanceof URL
        ? { path: source }
        : checkOptionNames('a model', source, ['path', 'signature', 'tags', 'inputs', 'outputs']);
    return {
      ...choice,
      path:
        schemeOf(String(path)) || String(path).startsWith('~')
          ? absolutePath(path)
          : resolve(dirname(modulePath), String(path)),
    };
  };
  return Object.fromEntries(Object.entries(sources ?? {}).map(([name, source]) => [name, resolveSource(source)]));
}

export async function loadModels(
  tf: Tf,
  sources: Record<string, ModelSource> | undefined,
  modulePath: string,
): Promise<Record<string, LoadedModel>> {
  const models: [string, LoadedModel][] = [];
  for (const [name, source] of Object.entries(resolveSources(sources, modulePath)))
    models.push([name, await ForeignModel.open(tf, source)]);
  return Object.fromEntries(models);
}

/** A worker lives for one command, and opens each model once. */
const opened = new Map<string, Promise<ForeignModel>>();

export class ForeignModel implements LoadedModel {
  readonly inputs: Port[];
  readonly outputs: string[];

  static open(tf: Tf, source: ResolvedSource): Promise<ForeignModel> {
    const key = JSON.stringify(source);
    if (!opened.has(key))
      opened.set(
        key,
        openEngine(tf, source).then((engine) => new ForeignModel(tf, engine)),
      );
    return opened.get(key)!;
  }

  private constructor(
    private readonly tf: Tf,
    private readonly engine: Engine,
  ) {
    [this.inputs, this.outputs] = [engine.inputs, engine.outputs];
    if (this.inputs.length === 0) throw new TfshardError('the model has no inputs');
  }

  /** Takes an array of each input's type. A model with a fixed batch size runs in batches of it, the last padded with its last row. */
  run(given: readonly NdArray[]): NdArray[] {
    const arrays = given.map((array, index) => fitShape(array, this.inputs[index]));
    const [rows] = arrays[0].shape;
    const size = this.inputs.map(({ shape }) => shape?.[0]).find(Boolean) ?? rows;
    if (size === rows) return this.engine.run(arrays);
    const batches = rangesOf(rows, size).map(([start]) =>
      this.engine.run(arrays.map((array) => gather([array], size, (row) => [0, Math.min(start + row, rows - 1)]))),
    );
    return this.outputs.map((name, index) => {
      if (batches[0][index].shape[0] !== size)
        throw new TfshardError(`the output ${show(name)} does not have a row for each input row`);
      return gather(
        batches.map((batch) => batch[index]),
        rows,
        (row) => [Math.floor(row / size), row % size],
      );
    });
  }

  predict(given: Tensor | Tensor[] | Record<string, Tensor>): Record<string, Tensor> {
    const { tf, inputs } = this;
    const tensors =
      given instanceof tf.Tensor ? [given] : Array.isArray(given) ? given : inputs.map(({ name }) => given[name]);
    if (tensors.length !== inputs.length || !tensors.every(Boolean))
      throw new TfshardError(`the model takes the inputs ${describePorts(inputs)}`);
    const converted = (array: NdArray, dtype: NdArray['dtype'], name: string): NdArray => {
      const onRounding = (): void => {
        if (!isFloat(array.dtype)) throw new TfshardError(`${show(name)} holds an integer that float32 would round`);
      };
      return array.dtype === dtype
        ? array
        : { ...array, dtype, data: convertItems(array.data, dtype, name, onRounding, (error) => error) };
    };
    const results = this.run(
      tensors.map((tensor, index) =>
        converted(fromTensor(tensor, inputs[index].name), inputs[index].dtype, inputs[index].name),
      ),
    );
    return Object.fromEntries(
      results.map((array, index) => {
        const [name, { dtype }] = [this.outputs[index], array];
        if (dtype === 'float64')
          throw new TfshardError(`the output ${show(name)} is float64, which a tfjs tensor cannot hold`, {
            hint: 'Leave it out with outputs, or give the model itself to map or predict.',
          });
        return [
          name,
          toTensor(
            tf,
            converted(array, !isNumeric(dtype) || dtype === 'bool' || dtype === 'float32' ? dtype : 'int32', name),
          ),
        ];
      }),
    );
  }

  layer(): layers.Layer {
    return frozenLayer(this.tf, (tensors) => Object.values(this.predict(tensors)));
  }
}

export function describePorts(ports: readonly Port[]): string {
  return ports.map(({ name, dtype, shape }) => `${show(name)} (${dtype}${shape ? formatShape(shape) : ''})`).join(', ');
}

async function openEngine(tf: Tf, source: ResolvedSource): Promise<Engine> {
  const { kind, path } = await locateModel(source.path);
  try {
    if (kind !== 'savedModel' && (source.signature ?? source.tags))
      throw new UsageError(`only a SavedModel has ${listOf(['--signature', '--tags'])}`);
    if (kind === 'tfjs') return await openTfjsModel(tf, path, source);
    if (tf.getBackend() !== 'tensorflow')
      throw new TfshardError('this kind of model needs the native backend', { hint: 'Run: tfshard setup native' });
    return await (kind === 'graph' ? openFrozenGraph : openSavedModel)(tf, path, source);
  } catch (error) {
    throw locate(error, displayPath(path));
  }
}

/** Only dimensions of length one may be added or dropped. */
function fitShape(array: NdArray, { name, shape: wanted }: Port): NdArray {
  if (!wanted?.length) return array;
  const [[rows, ...given], [, ...inner]] = [array.shape, wanted];
  if (given.length === inner.length && inner.every((length, axis) => (length ?? given[axis]) === given[axis]))
    return array;
  const squeezed = (lengths: readonly (number | null)[]): string => lengths.filter((length) => length !== 1).join();
  if (squeezed(given) === squeezed(inner)) return { ...array, shape: [rows, ...(inner as number[])] };
  throw new TfshardError(
    `the input ${show(name)} takes ${formatShape(wanted)}, but is given ${formatShape([null, ...given])}`,
  );
}

/** Makes an array of `rows` rows, each copied from a row of one of the sources. */
function gather(
  sources: readonly NdArray[],
  rows: number,
  origin: (row: number) => [source: number, row: number],
): NdArray {
  const [
    {
      dtype,
      shape: [, ...shape],
      data: like,
    },
  ] = sources;
  const width = product(shape);
  const data = new (like.constructor as new (length: number) => unknown[])(rows * width);
  for (let row = 0; row < rows; row++) {
    const [source, from] = origin(row);
    for (let index = 0; index < width; index++) data[row * width + index] = sources[source].data[from * width + index];
  }
  return { dtype, shape: [rows, ...shape], data };
}
