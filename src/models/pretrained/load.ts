import type { layers, Tensor, Variable } from '@tensorflow/tfjs';
import { formatShape } from '../../columns/dtypes.js';
import { openWeights } from '../../formats/weights/open.js';
import type { StoredTensor } from '../../formats/weights/stored.js';
import { TfshardError } from '../../support/errors.js';
import { checkChoice } from '../../support/options.js';
import { formatCount, listOf, plural, show } from '../../support/text.js';
import type { Tf } from '../../tensorflow/tf.js';
import { type Match, matchByName, renamed } from './names.js';
import { flattenedRows, fromPytorch } from './pytorch.js';
import type { Layout, WeightsOptions } from './source.js';
import { type Target, targetsOf } from './targets.js';

export interface WeightsReport {
  loaded: number;
  /** The model's weights that the file has no tensor for. */
  missing: string[];
  /** Those whose tensor has another shape. */
  misshapen: { name: string; shape: readonly number[]; stored: readonly number[] }[];
  /** The file's tensors that no weight is named for. */
  unused: string[];
}

interface Model {
  tf: Tf;
  topLayers: readonly layers.Layer[];
  variables: readonly Variable[];
}

/** PyTorch's batch normalization counts its steps, which is no weight. */
const STEP_COUNTER = /num_batches_tracked$/;

/** Sets the model's weights from the tensors of the same names in a safetensors file or a TensorFlow checkpoint. */
export async function loadPretrained(model: Model, path: string, options: WeightsOptions): Promise<WeightsReport> {
  const targets = targetsOf(model.topLayers, model.variables);
  const named = renamed((await openWeights(path)).tensors, options.rename);
  const matches = matchByName(targets, named);
  const offered = [...new Set(named.map(([, tensor]) => tensor))];
  if (matches.size === 0)
    throw new TfshardError('no tensor has the name of a weight of the model', {
      hint: `Name the layers as in the file, or give rename. The model has ${namesOf(targets)}. The file has ${namesOf(offered)}.`,
    });

  const used = new Set([...matches.values()].flatMap(({ tensors }) => tensors));
  const report: WeightsReport = {
    loaded: 0,
    missing: targets.filter((target) => !matches.has(target)).map(({ name }) => name),
    misshapen: [],
    unused: offered.filter((tensor) => !used.has(tensor)).map(({ name }) => name),
  };
  for (const [target, match] of matches) {
    if (await assign(model.tf, target, { ...match, layout: layoutOf(match, options) })) report.loaded++;
    else report.misshapen.push({ name: target.name, shape: target.variable.shape, stored: match.tensors[0].shape });
  }
  const isWhole = report.loaded === targets.length && report.unused.every((name) => STEP_COUNTER.test(name));
  if (report.loaded === 0 || (options.strict && !isWhole)) throw new TfshardError(describeReport(report)!);
  return report;
}

function namesOf(items: readonly { name: string }[]): string {
  return listOf(items.map(({ name }) => name));
}

function layoutOf({ tensors, layout: suggested }: Match, { layout }: WeightsOptions): Layout {
  const given = typeof layout === 'function' ? layout(tensors[0].name) : layout;
  return checkChoice('layout', given, ['pytorch', 'tensorflow']) ?? suggested;
}

/** Returns whether the shape fitted. */
async function assign(tf: Tf, target: Target, { tensors, layout }: Match): Promise<boolean> {
  const { variable } = target;
  const values = await Promise.all(tensors.map(finiteValues));
  const fits = (shape: readonly number[]): boolean => shape.join() === variable.shape.join();
  return tf.tidy(() => {
    const stored = tensors.map(({ shape }, index): Tensor => tf.tensor(values[index], shape));
    const value = layout === 'pytorch' ? fromPytorch(tf, target, stored) : stored[0];
    if (!fits(value.shape)) {
      const other = layout === 'pytorch' ? stored[0].shape : stored[0].shape.toReversed();
      if (fits(other)) throw otherLayout(tensors[0], layout);
      return false;
    }
    const rows = layout === 'pytorch' ? flattenedRows(target) : undefined;
    variable.assign(rows ? tf.gather(value, tf.tensor1d(rows, 'int32')) : value);
    return true;
  });
}

async function finiteValues(tensor: StoredTensor): Promise<Float32Array> {
  const values = await tensor.read();
  for (let index = 0; index < values.length; index++)
    if (!Number.isFinite(values[index]))
      throw new TfshardError(`the tensor ${show(tensor.name)} holds ${values[index]}`, {
        hint: 'The file is damaged, or its training diverged.',
      });
  return values;
}

/** The square matrices of such a file would fit, and be wrong. */
function otherLayout({ name, shape }: StoredTensor, layout: Layout): TfshardError {
  const other = layout === 'pytorch' ? 'tensorflow' : 'pytorch';
  return new TfshardError(
    `the tensor ${show(name)} of shape ${formatShape(shape)} fits only with its axes the other way round`,
    {
      hint: `Give weights: { path, layout: '${other}' }, or leave the tensor out with rename.`,
    },
  );
}

/** Names everything that is left over, on either side. Undefined if nothing is. */
export function describeReport({ loaded, missing, misshapen, unused }: WeightsReport): string | undefined {
  const counters = unused.filter((name) => STEP_COUNTER.test(name));
  const lists = {
    'not in the file': missing,
    'of another shape in the file': misshapen.map(
      ({ name, shape, stored }) => `${name} (${formatShape(shape)} here, ${formatShape(stored)} there)`,
    ),
    'unused in the file': [
      ...unused.filter((name) => !STEP_COUNTER.test(name)),
      ...(counters.length > 0 ? [`*.num_batches_tracked (${plural(counters.length, 'counter')})`] : []),
    ],
  };
  const parts = Object.entries(lists).flatMap(([title, names]) =>
    names.length > 0 ? `${title}: ${names.join(', ')}` : [],
  );
  const total = loaded + missing.length + misshapen.length;
  return parts.length === 0
    ? undefined
    : [`${formatCount(loaded)} of ${plural(total, 'weight')} loaded`, ...parts].join('; ');
}
