/** A model's inputs and labels as a flat list of columns. These types are saved with the model, so they are a file format. */
import { type Dtype, isFloat, isNumeric, type Shape } from '../../columns/dtypes.js';
import type { DatasetInfo, KeyTree } from '../../datasets/metadata/info.js';
import { imageOf, plainSchema } from '../../features/kinds/registry.js';
import { leavesOf, type Schema, withoutOptional } from '../../features/schema.js';
import { TfshardError } from '../../support/errors.js';
import { sum } from '../../support/numbers.js';
import { type Row, setField } from '../../support/objects.js';
import { isPlainObject, listOf, show } from '../../support/text.js';
import type { InputInfo, ModelDefinition } from '../define.js';
import type { Adapter } from './adapters.js';

/** The revision of new models. One without a revision keeps its order of rows, and its way of decoding and resizing images. */
export const REVISION = 2;

export interface ModelColumn extends Adapter {
  /** The feature's names from the top, joined by `/`. */
  path: string;
  isLabel: boolean;
  /** What the feature is declared to hold. Unknown where `prepare` makes the value. */
  holds?: 'integers' | 'floats';
  /** The type of the feature's values. Pixels have that of their image. */
  storedAs?: Dtype;
  /** For `input.image`, the shape of the pixels that it is given, as far as the features fix it. */
  givenShape?: Shape;
  classes?: { count: number; names?: readonly string[] };
}

export interface FittedColumn extends ModelColumn, InputInfo {}

/** All that turns a dataset's rows into a model's tensors. */
export interface Encoding<Kind extends ModelColumn = FittedColumn> {
  columns: Kind[];
  /** The image features that are decoded, with their channels. */
  images: [path: string, channels: number][];
  config: Record<string, unknown>;
  /** The features of the training data, and the cells that stood for missing values in its files. Older models have neither. */
  features?: Schema;
  nullValues?: readonly string[];
  revision?: number;
  /** About how much memory a row takes as it is stored. Set along with the revision. */
  rowBytes?: number;
  /** In `predict`, the labels, which may be absent or anything at all. Never saved. */
  unusedLabels?: readonly string[];
}

export function planColumns(
  definition: ModelDefinition,
  info: DatasetInfo,
  config: Record<string, unknown>,
): Encoding<ModelColumn> {
  const features = new Map(leavesOf(info.features));
  const fromKeys = (keys: KeyTree | undefined): string[] =>
    typeof keys === 'string'
      ? [...features.keys()].filter((path) => path === keys || (!features.has(keys) && path.startsWith(`${keys}/`)))
      : Object.values<KeyTree>((keys ?? {}) as Record<string, KeyTree>).flatMap(fromKeys);
  const bind = (tree: unknown, isLabel: boolean, prefix = ''): ModelColumn[] => {
    const entries = Array.isArray(tree)
      ? tree.map((name) => [String(name), undefined] as const)
      : isPlainObject(tree)
        ? Object.entries(tree)
        : undefined;
    if (!entries)
      throw new TfshardError(
        `${prefix ? show(prefix.slice(0, -1)) : isLabel ? 'labels' : 'inputs'} is ${show(tree)}, not an adapter such as input.raw(), or a list or object of them`,
      );
    return entries.flatMap(([name, inner]) => {
      if (inner !== undefined && !(isPlainObject(inner) && typeof inner.adapter === 'string'))
        return bind(inner, isLabel, `${prefix}${name}/`);
      const path = prefix + name;
      if (!definition.prepare && !features.has(path)) throw missingFeature(path, info.features);
      return describeColumn(
        path,
        isLabel,
        inner as Adapter | undefined,
        features.get(path),
        definition.prepare !== undefined,
      );
    });
  };
  const inputs = bind(definition.inputs ?? fromKeys(info.supervisedKeys?.[0]), false);
  if (inputs.length === 0)
    throw new TfshardError(`the model names no inputs, and ${info.name} has no supervised keys`, {
      hint: 'Give inputs and labels in defineModel, or build the dataset with --label.',
    });
  const columns = [...inputs, ...bind(definition.labels ?? fromKeys(info.supervisedKeys?.[1]), true)];
  const isUsed = (path: string): boolean =>
    definition.prepare !== undefined || columns.some((column) => column.path === path);
  // `prepare` gets a list of images as it is stored.
  const images = imagesOf(info.features, definition.prepare === undefined).filter(([path]) => isUsed(path));
  const rowBytes = Math.ceil(sum(info.splits.map(({ bytes }) => bytes)) / sum(info.splits.map(({ rows }) => rows)));
  return {
    columns,
    config,
    images,
    features: info.features,
    nullValues: info.nullValues,
    revision: REVISION,
    rowBytes,
  };
}

function describeColumn(
  path: string,
  isLabel: boolean,
  given: Adapter | undefined,
  feature: Schema | undefined,
  isPrepared: boolean,
): ModelColumn {
  const [image, plain] = [imageOf(feature), feature?.kind === 'sparse' ? feature : feature && plainSchema(feature)];
  const dtype = plain && !image && 'dtype' in plain ? plain.dtype : undefined;
  const classes = feature?.kind === 'classLabel' ? { count: feature.numClasses, names: feature.names } : undefined;
  const holds =
    classes || (dtype && isNumeric(dtype) && !isFloat(dtype))
      ? 'integers'
      : dtype && isFloat(dtype)
        ? 'floats'
        : undefined;
  const adapter = given ?? { adapter: dtype === 'text' && !isPrepared ? 'lookup' : 'raw' };
  return {
    ...(adapter.adapter === 'image' && feature && describePixels(feature, isPrepared)),
    ...adapter,
    path,
    isLabel,
    classes,
    storedAs: classes ? 'int64' : isPrepared ? undefined : image ? (image.dtype ?? 'uint8') : dtype,
    holds: isPrepared && holds === 'integers' && !classes ? undefined : holds,
  };
}

function describePixels(feature: Schema, isPrepared: boolean): Partial<ModelColumn> {
  const [image, plain] = [imageOf(feature), plainSchema(feature)];
  // The pixels of a mask are numbers of classes, which must not be blended.
  const isMask = feature.kind === 'labeledImage' || image?.palette || image?.useColormap || image?.resize === 'nearest';
  const interpolation = isMask ? 'nearest' : undefined;
  if (isPrepared || !image)
    return { interpolation, givenShape: !isPrepared && plain.kind === 'tensor' ? plain.shape : undefined };
  // A model resizes new images of any size, unless the build did that for it.
  const [height, width] = image.resize ? image.shape.slice(-3) : [null, null];
  return { interpolation, givenShape: [...image.shape.slice(0, -3), height, width, image.shape.at(-1) ?? 3] };
}

function imagesOf(schema: Schema, entersLists: boolean, prefix = ''): Encoding['images'] {
  const plain = plainSchema(withoutOptional(schema));
  if (plain.kind === 'image') return [[prefix.slice(0, -1), plain.shape[2] ?? 3]];
  if (plain.kind === 'sequence') return entersLists && imageOf(plain.inner) ? imagesOf(plain.inner, false, prefix) : [];
  return plain.kind === 'dict'
    ? plain.fields.flatMap(([name, field]) => imagesOf(field, entersLists, `${prefix}${name}/`))
    : [];
}

export function missingFeature(path: string, features: Schema): TfshardError {
  return new TfshardError(`the model needs the feature ${show(path)}, which the data lacks`, {
    hint: `Its features are ${listOf(leavesOf(features).map(([name]) => name))}.`,
  });
}

/** Values nested as their columns' paths say. */
export function nestByPath<Value>(columns: readonly ModelColumn[], values: readonly Value[]): Record<string, Value> {
  const root: Row = {};
  columns.forEach(({ path }, index) => {
    const names = path.split('/');
    let parent = root;
    for (const name of names.slice(0, -1)) {
      if (!Object.hasOwn(parent, name)) setField(parent, name, {});
      parent = parent[name] as Row;
    }
    setField(parent, names.at(-1)!, values[index]);
  });
  return root as Record<string, Value>;
}

/** Where an output of this shape scores its label's classes. A single value for two classes is the chance of the second. */
export function classesOf(
  output: string,
  shape: readonly number[],
  label: FittedColumn | undefined,
): { prefix: string; names?: readonly string[] } | undefined {
  const names = label?.vocabulary ? ['', ...label.vocabulary] : label?.classes?.names;
  const [count, width = 1] = [names?.length ?? label?.classes?.count, shape[0]];
  return shape.length <= 1 && count === Math.max(2, width)
    ? { prefix: output === 'prediction' ? '' : `${output}_`, names }
    : undefined;
}
