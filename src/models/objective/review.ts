/** Mistakes that show in how a model is put together. */
import type { LayersModel, SymbolicTensor } from '@tensorflow/tfjs';
import { formatShape } from '../../columns/dtypes.js';
import { valueError } from '../../features/values/scalars.js';
import { TfshardError } from '../../support/errors.js';
import { listOf, plural, show } from '../../support/text.js';
import type { Tf } from '../../tensorflow/tf.js';
import type { FittedColumn } from '../inputs/columns.js';
import type { Head } from '../measures/head.js';
import { embeddingLimit, type Limit } from '../measures/limits.js';
import type { Link, Loss } from '../measures/losses.js';

export function checkInputShapes(layers: LayersModel, inputs: readonly FittedColumn[]): void {
  if (layers.inputs.length !== inputs.length)
    throw new TfshardError(
      `the model takes ${plural(layers.inputs.length, 'input')}, but the features for it are ${listOf(inputs.map(({ path }) => path)) || 'none'}`,
    );
  inputs.forEach(({ path, shape }, index) => {
    const wanted = layers.inputs[index].shape.slice(1);
    // Only dimensions of length one may be added or dropped, as between [28, 28, 1] and [28, 28].
    const squeezed = (lengths: (number | null)[]): string => lengths.filter((length) => length !== 1).join();
    const fits =
      wanted.length === shape.length
        ? wanted.every((length, axis) => (length ?? shape[axis]) === shape[axis])
        : squeezed(wanted) === squeezed(shape);
    if (!fits)
      throw valueError(
        path,
        `has shape ${formatShape(shape)}, but input ${index + 1} of the model takes ${formatShape(wanted)}`,
        'Use inputs.NAME.shape in create().',
      );
  });
}

/** A warning, where a column is named as one input or output is, but stands in the place of another. */
export function crossedNames(
  what: 'input' | 'output',
  ports: readonly string[],
  paths: readonly (string | undefined)[],
): string[] {
  const isNamed = (port: string, path = ''): boolean =>
    [path.replaceAll('/', '_'), path.split('/').at(-1)].includes(port) ||
    port.replace(/^(in|out)(put)?_|_((in|out)(put)?|head)$/, '') === path;
  const crossed = ports.flatMap((port, index) => {
    const path = paths[index];
    const belongsElsewhere = path !== undefined && !isNamed(port, path) && ports.some((other) => isNamed(other, path));
    return belongsElsewhere ? [`the ${what} ${show(port)} gets ${show(path)}`] : [];
  });
  const field = what === 'input' ? 'inputs' : 'labels';
  return crossed.length === 0
    ? []
    : [
        `${field} are matched by position, not by name, so ${crossed.join(' and ')}; list ${field} in the order of the model's ${what}s`,
      ];
}

/** Warnings where a loss and the end of its output do not go together. */
export function mismatchedLink(
  { output, width }: Head,
  loss: Loss,
  ending: Link | undefined,
  isBare: boolean,
): string[] {
  const [{ name, link, fromLogits }, own] = [loss, `the output ${show(output)}`];
  if (ending === 'softmax' && width === 1)
    return [`${own} is a softmax over one unit, which is always 1; use a sigmoid`];
  if (link === 'softmax' && width === 1)
    return [`${name} is always 0 for the one unit of ${own}; use binaryCrossentropy`];
  if (fromLogits && ending)
    return [`${name} takes logits, but ${own} ends in a ${ending}; drop that activation, or from_logits`];
  if (link && ending && link !== ending)
    return [
      `${name} is for a ${link}, but ${own} ends in a ${ending}, so its values are not the probabilities that are trained`,
    ];
  if (link && !fromLogits && isBare)
    return [
      `${name} takes probabilities, but ${own} has no ${link}; add that activation, or use '${name}(from_logits=true)'`,
    ];
  return [];
}

const KEEPS_VALUES = ['Flatten', 'Reshape', 'Permute', 'RepeatVector', 'Concatenate'];

/** For each input, the tightest limit among the embeddings that look it up. */
export function idLimitsOf(tf: Tf, model: LayersModel): (Limit | undefined)[] {
  const limits = new Array<Limit | undefined>(model.inputs.length).fill(undefined);
  const seen = new Map<SymbolicTensor, number>();
  const visit = (tensor: SymbolicTensor, limit: Limit | undefined): void => {
    const most = limit?.most ?? Infinity;
    if (seen.has(tensor) && seen.get(tensor)! <= most) return;
    seen.set(tensor, most);
    const [{ sourceLayer: layer, inputs }, index] = [tensor, model.inputs.indexOf(tensor)];
    if (index >= 0) return void (limits[index] = limit);
    const inner = layer instanceof tf.LayersModel ? idLimitsOf(tf, layer) : [];
    const kind = layer.getClassName();
    const own = kind === 'Embedding' ? embeddingLimit(layer.getConfig().inputDim as number, layer.name) : undefined;
    for (const [place, input] of (inputs ?? []).entries())
      visit(input, own ?? inner[place] ?? (KEEPS_VALUES.includes(kind) ? limit : undefined));
  };
  for (const output of model.outputs) visit(output, undefined);
  return limits;
}
