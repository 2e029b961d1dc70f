import { dirname, resolve } from 'node:path';
import type { layers, LayersModel, Tensor } from '@tensorflow/tfjs';
import { isFloat, isNumeric } from '../../columns/dtypes.js';
import { absolutePath, schemeOf, type PathLike } from '../../storage/paths.js';
import { TfshardError } from '../../support/errors.js';
import { checkOptionNames } from '../../support/options.js';
import { show } from '../../support/text.js';
import type { Tf } from '../../tensorflow/tf.js';
import { convertItems, fromTensor, toTensor, type NdArray } from '../arrays.js';
import { describePorts, type Engine, type ModelChoice, type Port } from './engine.js';
import { frozenLayer } from './frozen-layer.js';
import { openEngine } from './open-engine.js';

/** A model's file, its folder or its `hf://` address. A relative path starts from the module's folder. */
export type ModelSource = PathLike | (ModelChoice & { path: PathLike });

export interface LoadedModel {
  readonly inputs: readonly Port[];
  /** The outputs by name. The inputs are given by name, or in the order of `inputs`. */
  predict(inputs: Tensor | Tensor[] | Record<string, Tensor>): Record<string, Tensor>;
  /** The model as a frozen layer. Only a Keras file can be `trainable`, and passes gradients on to the layers before it. */
  layer(options?: { trainable?: boolean }): layers.Layer;
  /** A Keras file as a new layers model, in which the layers that were frozen still are. */
  model(): LayersModel;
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
  threads?: number,
): Promise<Record<string, LoadedModel>> {
  const models: [string, LoadedModel][] = [];
  for (const [name, source] of Object.entries(resolveSources(sources, modulePath)))
    models.push([name, new ForeignModel(tf, await openEngine(source, { tf, threads }))]);
  return Object.fromEntries(models);
}

/** An engine as a module sees it, with tfjs's tensors in and out. */
export class ForeignModel implements LoadedModel {
  readonly inputs: Port[];

  constructor(
    private readonly tf: Tf,
    readonly engine: Engine,
  ) {
    this.inputs = engine.inputs;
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
    const results = this.engine.run(
      tensors.map((tensor, index) =>
        converted(fromTensor(tensor, inputs[index].name), inputs[index].dtype, inputs[index].name),
      ),
    );
    return Object.fromEntries(
      results.map((array, index) => {
        const [name, { dtype }] = [this.engine.outputs[index], array];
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

  layer(options: { trainable?: boolean } = {}): layers.Layer {
    const { trainable = false } = checkOptionNames('layer', options, ['trainable']);
    if (trainable || this.engine.build) return Object.assign(this.model(), { trainable });
    return frozenLayer(this.tf, (tensors) => Object.values(this.predict(tensors)));
  }

  model(): LayersModel {
    if (this.engine.build) return this.engine.build();
    throw new TfshardError('only a Keras file can be trained, or taken apart into layers', {
      hint: 'Use layer() for a frozen model, or load its weights into a model of your own.',
    });
  }
}
