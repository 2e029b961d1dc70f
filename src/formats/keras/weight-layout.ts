/** Where Keras keeps each weight. Neither format goes by the weights' names: both go by the order of the layers. */
import { distinctNames, type Layer } from './description.js';

export interface Weight {
  name: string;
  /** The path of the inner layer that holds it, such as `cell`. */
  group: string;
  /** Gradients change it, unless its layer is frozen. */
  isLearnt: boolean;
}

/** A layer's own weights, in the order that Keras makes them. */
export type WeightsOf<Own extends Weight> = (layer: Layer) => readonly Own[];

/** What the paths of each layer's weights and assets start with in a `.keras` file. A shared layer is stored once. */
export function prefixesInArchive(model: Layer): Map<Layer, string> {
  const prefixes = new Map<Layer, string>();
  const visit = (layer: Layer, prefix: string): void => {
    if (prefixes.has(layer)) return;
    prefixes.set(layer, prefix);
    // A bidirectional layer's weights count as its own, with the directions in their groups.
    if (layer.className === 'TimeDistributed') visit(layer.parts!.layer, `${prefix}layer/`);
    const distinct = distinctNames();
    for (const inner of layer.graph?.layers ?? [])
      if (!inner.isOperation) visit(inner, `${prefix}layers/${distinct(snakeCase(inner.className))}/`);
  };
  visit(model, '');
  return prefixes;
}

/** The paths in `model.weights.h5`. */
export function pathsInArchive<Own extends Weight>(model: Layer, weightsOf: WeightsOf<Own>): Map<string, Own> {
  const paths = new Map<string, Own>();
  for (const [layer, prefix] of prefixesInArchive(model)) {
    const counts = new Map<string, number>();
    for (const weight of weightsOf(layer)) {
      const index = counts.get(weight.group) ?? 0;
      counts.set(weight.group, index + 1);
      paths.set(`${prefix}${weight.group && `${weight.group}/`}vars/${index}`, weight);
    }
  }
  return paths;
}

/** Undoes what differs between versions and systems in a path of `model.weights.h5`. */
export function plainArchivePath(path: string): string {
  return path
    .replaceAll('\\', '/')
    .replaceAll('_layer_checkpoint_dependencies', 'layers')
    .replace(/(^|\/)_/g, '$1');
}

/** An `.h5` file has a list for each of the model's layers, with the weights that train before the others. */
export function listInH5<Own extends Weight>(layer: Layer, weightsOf: WeightsOf<Own>, isKeras2: boolean): Own[] {
  const trains = (own: Layer): boolean => own.config.trainable !== false;
  const partition = (own: Layer): [weight: Own, trains: boolean][] => {
    const inner = own.className === 'TimeDistributed' ? [own.parts!.layer] : (own.graph?.layers ?? []);
    const all = [
      ...weightsOf(own).map((weight): [Own, boolean] => [weight, weight.isLearnt && trains(own)]),
      ...inner.flatMap(partition),
    ];
    // Keras 3 asks each weight, and Keras 2 each model on the way to it.
    return isKeras2 && !trains(own) ? sorted(all).map(([weight]) => [weight, false]) : all;
  };
  const sorted = (all: [Own, boolean][]): [Own, boolean][] => all.toSorted((a, b) => Number(b[1]) - Number(a[1]));
  const all = partition(layer);
  return [...new Set((trains(layer) ? sorted(all) : all).map(([weight]) => weight))];
}

function snakeCase(name: string): string {
  return name
    .replace(/(.)([A-Z][a-z]+)/g, '$1_$2')
    .replace(/([a-z])([A-Z])/g, '$1_$2')
    .toLowerCase();
}
