/** The tfjs layer that runs a `Kind`. */
import type { layers, LayerVariable, serialization, Shape, Tensor } from '@tensorflow/tfjs';
import { flatten, mapLeaves, type Call, type Config, type Layer } from '../../formats/keras/description.js';
import type { Weight } from '../../formats/keras/weight-layout.js';
import type { Tf } from '../tf.js';
import type { Kind } from './kinds/kind.js';
import { constraintOf, regularizerOf } from './settings.js';

export type HeldWeight = Weight & { variable: LayerVariable };

/** Stands for one of the layer's inputs among the arguments of its call. */
export class Placeholder {
  constructor(readonly index: number) {}
}

export interface Addition {
  kind: Kind;
  layer: Layer;
  /** With a `Placeholder` for each tensor. */
  call: Pick<Call, 'args' | 'kwargs'>;
  version: string;
}

export interface AddedLayer extends layers.Layer {
  readonly addition: Addition;
  readonly held: HeldWeight[];
}

export const isAdded = (layer: layers.Layer): layer is AddedLayer => 'addition' in layer;

/** The config and the arguments, by name. */
export function optionsOf({ kind, layer, call }: Omit<Addition, 'version'>): Config {
  const names = kind.parameters ?? ['x'];
  const positional = call.args.map((value, index): [string, unknown] => [names[index] ?? `argument ${index}`, value]);
  // Keras calls the first argument by several names.
  const { inputs, ...named } = call.kwargs;
  const given = Object.entries({ ...layer.config, [names[0]]: inputs, ...Object.fromEntries(positional), ...named });
  return Object.fromEntries(given.filter(([, value]) => value !== undefined && value !== null));
}

/** Lengths that stand for unknown ones in two trial runs. Where the outputs then differ, theirs is unknown too. */
const TRIALS = [
  { rows: 1, other: 32 },
  { rows: 2, other: 64 },
];

export function addedLayer(tf: Tf, addition: Addition, name: string): AddedLayer {
  const { kind, version } = addition;
  const template = { ...kind.options, ...optionsOf(addition) };
  const withTensors = Object.fromEntries(
    Object.entries(template).filter(([, value]) => flatten(value).some((leaf) => leaf instanceof Placeholder)),
  );
  const fill = (inputs: readonly unknown[]): Config =>
    Object.assign(
      { ...template },
      mapLeaves(withTensors, (leaf) => (leaf instanceof Placeholder ? inputs[leaf.index] : leaf)),
    );
  const shapesIn = (given: Shape | Shape[]): Shape[] => (Array.isArray(given[0]) ? given : [given]) as Shape[];
  const single = <Item>(items: Item[]): Item | Item[] => (items.length === 1 ? items[0] : items);

  class Added extends tf.layers.Layer implements AddedLayer {
    static readonly className = `Keras${addition.layer.className}`;
    readonly addition = addition;
    readonly held: HeldWeight[] = [];
    override supportsMasking = true;
    private outputCount = 1;

    override build(given: Shape | Shape[]): void {
      const plans = kind.weights?.(
        fill(shapesIn(given).map((shape) => new tf.SymbolicTensor('float32', shape, this, [], {}))),
      );
      for (const { name: own, shape, group = '', isLearnt = true } of plans ?? []) {
        const [regularizer, constraint] = [`${own}_regularizer`, `${own}_constraint`];
        const variable = this.addWeight(
          group ? `${group}/${own}` : own,
          shape,
          'float32',
          tf.initializers.zeros(),
          regularizerOf(tf, template[regularizer], regularizer),
          isLearnt,
          constraintOf(tf, template[constraint], constraint),
        );
        this.held.push({ name: own, group, isLearnt, variable });
      }
      this.built = true;
    }

    override computeOutputShape(given: Shape | Shape[]): Shape | Shape[] {
      const shapes = shapesIn(given);
      if (kind.keepsShape) return shapes[0];
      const [first, second] = TRIALS.map(({ rows, other }) =>
        tf.tidy(() => {
          const inputs = shapes.map((shape) => tf.zeros(shape.map((length, axis) => length ?? (axis ? other : rows))));
          return [this.call(inputs, { isTrial: true })].flat().map(({ shape }) => shape);
        }),
      );
      this.outputCount = first.length;
      return single(
        first.map((shape, output) => shape.map((length, axis) => (length === second[output][axis] ? length : null))),
      );
    }

    override call(given: Tensor | Tensor[], kwargs: Config): Tensor | Tensor[] {
      return tf.tidy(() => {
        const asFloats = (tensor: Tensor): Tensor =>
          tensor.dtype === 'int32' || tensor.dtype === 'bool' ? tf.cast(tensor, 'float32') : tensor;
        const inputs = kind.looksUp ? [given].flat() : [given].flat().map(asFloats);
        const masks = [kwargs.mask].flat() as (Tensor | null)[];
        const weights = Object.fromEntries(
          this.held.map(({ group, name: own, variable }) => [group ? `${group}/${own}` : own, variable.read()]),
        );
        const maskOf = (input: Tensor): Tensor | undefined => masks[inputs.indexOf(input)] ?? undefined;
        const [training, isTrial] = [kwargs.training === true, kwargs.isTrial === true];
        const outputs = kind.call(fill(inputs), { tf, weights, maskOf, version, training, isTrial });
        return single([outputs].flat().map(asFloats));
      });
    }

    override computeMask(given: Tensor | Tensor[], masks?: Tensor | Tensor[]): Tensor | Tensor[] {
      const [source] = flatten(template[kind.maskFrom ?? '']) as (Placeholder | undefined)[];
      const mask =
        kind.maskFrom === 'mask' ? tf.cast([given].flat()[source!.index], 'bool') : [masks].flat()[source?.index ?? -1];
      return single([mask ?? null, ...new Array<null>(this.outputCount - 1).fill(null)]) as Tensor;
    }

    override getConfig(): serialization.ConfigDict {
      return { ...(addition.layer.config as serialization.ConfigDict), ...super.getConfig() };
    }
  }
  return new Added({ name });
}
