/** Which of a dataset's features a Keras model takes, and in what form. */
import type { DatasetInfo } from '../../datasets/metadata/info.js';
import { featuresInKeys } from '../../datasets/metadata/supervised-keys.js';
import { imageOf } from '../../features/kinds/registry.js';
import { leavesOf, withoutOptional, type Schema } from '../../features/schema.js';
import { inputsOf, outputNamesOf, type ModelInput } from '../../formats/keras/description.js';
import type { KerasFile } from '../../formats/keras/file.js';
import { TfshardError } from '../../support/errors.js';
import { isPlainObject, listOf, plural, show } from '../../support/text.js';
import { input, type Adapter } from '../inputs/adapters.js';

export type Binding = [feature: string, adapter: Adapter];

export const IN_A_MODULE = `Say so in a module: export default defineModel({ ...fromKeras('model.keras'), inputs, labels })`;

export function bindFeatures(
  { model, compiled }: KerasFile,
  info: DatasetInfo,
  sampleWeight?: string,
): Record<'inputs' | 'labels', Binding[]> {
  const [ports, outputs] = [inputsOf(model.graph), outputNamesOf(model.graph)];
  const features = new Map(leavesOf(info.features));
  const [given, wanted] = [0, 1].map((part) =>
    featuresInKeys(info.supervisedKeys?.[part], info).filter((path) => path !== sampleWeight),
  );
  const isRow = ports.length === 1 && ports[0].shape?.length === 1;
  const names = ports.map(({ name }) => name);
  const inputs = featuresFor('input', names, given, features, isRow);
  const labels = featuresFor('output', outputs, wanted, features, false);
  const leaked = inputs.find((path) => labels.includes(path) && !given.includes(path));
  if (leaked !== undefined)
    throw new TfshardError(`${show(leaked)} would be both an input and a label`, { hint: IN_A_MODULE });
  return {
    inputs: inputs.map((path, index) => [path, inputAdapter(path, features.get(path)!, ports[isRow ? 0 : index])]),
    labels: labels.map((path, index) => {
      const loss = lossFor(compiled?.loss, outputs[index], index);
      const isClass = withoutOptional(features.get(path)!).kind === 'classLabel';
      return [path, isClass && /^(?!sparse).*categorical|kl_?d/i.test(loss) ? input.oneHot() : input.raw()];
    }),
  };
}

/** By name if every name is a feature's, and otherwise the supervised keys in their order. */
function featuresFor(
  role: 'input' | 'output',
  names: string[],
  paths: string[],
  features: Map<string, Schema>,
  takesAnyNumber: boolean,
): string[] {
  const isLoneLayer = role === 'output' && names.length === 1 && paths.length === 1;
  if (names.every((name) => features.has(name)) && !isLoneLayer) return names;
  const isCrossed = names.some((name, index) => paths.includes(name) && paths[index] !== name);
  if (!isCrossed && (paths.length === names.length || (takesAnyNumber && paths.length > 0))) return paths;
  const has = `the model has ${plural(names.length, role)}, ${listOf(names)}`;
  if (paths.length === 0)
    throw new TfshardError(`${has}, and the data has neither features of those names nor supervised keys`, {
      hint: 'Build the dataset with --label.',
    });
  throw new TfshardError(`${has}, but the data's ${role === 'input' ? 'inputs' : 'labels'} are ${listOf(paths)}`, {
    hint: `Name the model's ${role}s as the features are named, or choose the features. ${IN_A_MODULE}`,
  });
}

function inputAdapter(path: string, feature: Schema, { name, dtype, shape = [] }: ModelInput): Adapter {
  const own = withoutOptional(feature);
  if (dtype === 'string')
    throw new TfshardError(`the input ${show(name)} takes text, which only predict can give a Keras model`, {
      hint: 'Save the model from after its lookup or TextVectorization layer, and feed that through input.lookup() or input.tokens().',
    });
  if (own.kind === 'tensor' && own.dtype === 'text')
    throw new TfshardError(`${show(path)} is text, but the input ${show(name)} takes numbers`, {
      hint: `Leave it out, or give it an adapter such as input.oneHot(). ${IN_A_MODULE}`,
    });
  const image = imageOf(own);
  const [height, width, depth = 1] = shape;
  if (!image || shape.length < 2) return input.raw();
  const isSized = !height || !width || (image.shape[0] === height && image.shape[1] === width);
  const channels = (depth === 1 || depth === 3) && depth !== image.shape[2] ? depth : undefined;
  return input.image(isSized ? { channels } : { size: [height, width], antialias: false, channels });
}

/** The name or the class of an output's loss. */
function lossFor(loss: unknown, output: string, index: number): string {
  if (Array.isArray(loss)) return lossFor(loss[index], output, index);
  if (!isPlainObject(loss)) return typeof loss === 'string' ? loss : '';
  if (!('class_name' in loss)) return lossFor(loss[output], output, index);
  return String(loss.class_name === 'function' ? loss.config : loss.class_name);
}
