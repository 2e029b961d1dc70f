/** The input adapters as TensorFlow ops. As in batch.ts, arithmetic is done in doubles. */
import { TF_TYPES, type TfType } from '../../formats/graph-proto.js';
import { withoutUndefined } from '../../support/objects.js';
import { show } from '../../support/text.js';
import { INT32, type GraphBuilder } from '../../tensorflow/tracing/graph-builder.js';
import type { FittedColumn } from './columns.js';
import { addImageTransform } from './images/graph.js';
import type { ImageTransform } from './images/options.js';
import { transformOf } from './images/row-images.js';
import { needsVocabulary } from './values.js';

export interface ExportedInput {
  name: string;
  dtype: TfType;
  /** Without the batch dimension, and -1 for any length. Undefined where a value and a list of them are both taken. */
  shape?: number[];
  /** What the caller has to do, where the adapter is not wholly inside. */
  leftToCaller?: string;
}

const [TEXT, FLOAT, DOUBLE] = [TF_TYPES.text, TF_TYPES.float32, TF_TYPES.float64].map((type) => ({ type }));

export function exportedInputOf(column: FittedColumn): ExportedInput {
  const { adapter, path: name, storedAs, length } = column;
  const shape = adapter === 'oneHot' ? undefined : column.shape.join() === '1' ? [] : column.shape;
  const asIndexes = (leftToCaller: string): ExportedInput => ({
    name,
    dtype: column.dtype,
    shape: column.shape,
    leftToCaller,
  });
  if (adapter === 'tokenizer')
    return asIndexes(`tokenize the text, and cut it or pad it with ${column.padId} to ${length} ids`);
  if (adapter === 'tokens')
    return asIndexes('split the text into words, and look them up in the vocabulary in tfshard-model.json');
  if (needsVocabulary(column) && (column.holds === 'floats' || storedAs === 'bytes'))
    return asIndexes('apply the adapter, with the vocabulary in tfshard-model.json');
  if (adapter === 'hash') {
    const padding =
      length === undefined ? undefined : `pad each list with ${show(column.maskValue)}, or cut it, to ${length} values`;
    return { name, dtype: hashedType(column), shape, leftToCaller: padding };
  }
  const dtype =
    storedAs === 'bytes' || storedAs === undefined ? (needsVocabulary(column) ? 'text' : 'float32') : storedAs;
  const transform = transformOf(column);
  if (transform && fitsInGraph(column)) return { name, dtype, shape: column.givenShape!.map((size) => size ?? -1) };
  if (transform?.imageSize || transform?.channels)
    return { name, dtype, shape, leftToCaller: describeTransform(transform) };
  return {
    name,
    dtype,
    shape,
    leftToCaller: length === undefined ? undefined : `pad or cut each list to ${length} values`,
  };
}

/** Ids are taken as text where the padding is no number, or where floats could not hold every id. */
function hashedType({ storedAs, holds, length, maskValue = '' }: FittedColumn): TfType {
  const mayBeNumbers = holds === 'integers' && (length === undefined || /^-?\d+$/.test(maskValue));
  return mayBeNumbers && storedAs !== undefined && storedAs !== 'bytes' ? storedAs : 'text';
}

/** It takes one image, with a known number of channels. */
function fitsInGraph({ givenShape: shape }: FittedColumn): boolean {
  return shape?.length === 2 || (shape?.length === 3 && shape[2] !== null);
}

function describeTransform(transform: ImageTransform): string {
  const { imageSize: size, resize, cropFraction, interpolation, antialias, channels } = transform;
  const options = Object.entries(withoutUndefined({ size, resize, cropFraction, interpolation, antialias, channels }));
  const isPlain = options.length === 1 && size !== undefined;
  if (isPlain) return 'resize the pixels';
  return `bring the pixels to their shape as input.image does with ${options.map(([name, value]) => `${name}: ${show(value)}`).join(', ')}`;
}

/** Returns the tensor that the model takes, with the column's type. `rowsShape` is `[batch size, -1]`. */
export function addAdapter(graph: GraphBuilder, column: FittedColumn, fed: string, rowsShape: string): string {
  const { adapter, classes, vocabulary, mean, deviation, factor, missing, size, shape, dtype } = column;
  const input = exportedInputOf(column);
  const given = { type: TF_TYPES[input.dtype] };
  if (column.tokenizer || (needsVocabulary(column) && input.leftToCaller?.includes('vocabulary'))) return fed;
  const cast = (tensor: string, from: { type: number }, to: { type: number }): string =>
    graph.add('Cast', [tensor], { SrcT: from, DstT: to });
  const transform = fitsInGraph(column) ? transformOf(column) : undefined;
  const pixels =
    transform && addImageTransform(graph, fed, { dtype: input.dtype, shape: column.givenShape! }, transform);
  const flat = graph.reshape(fed, given.type, [-1]);
  const terms = (): string => {
    if (input.dtype === 'text') return flat;
    return classes?.names
      ? pickText(graph, classes.names, cast(flat, given, INT32))
      : graph.add('AsString', [flat], { T: given });
  };
  if (adapter === 'hash') return graph.reshape(hashed(graph, terms(), column), INT32.type, [-1, ...shape]);
  if (vocabulary || adapter === 'oneHot') {
    const indexes = vocabulary ? lookUp(graph, vocabulary, terms()) : cast(flat, given, INT32);
    if (adapter !== 'oneHot') return graph.reshape(indexes, INT32.type, [-1, ...shape]);
    const [on, off] = [1, 0].map((value) => graph.constant(FLOAT.type, [], Float32Array.of(value)));
    const byRow = graph.add('Reshape', [indexes, rowsShape], { T: INT32, Tshape: INT32 });
    return graph.add(
      'Max',
      [graph.add('OneHot', [byRow, graph.integers(size), on, off], { T: FLOAT, TI: INT32 }), graph.integers(1)],
      { T: FLOAT, Tidx: INT32 },
    );
  }
  const doubles = (values: readonly number[]): string =>
    graph.constant(DOUBLE.type, [values.length], Float64Array.from(values));
  const numbers = graph.reshape(pixels ? cast(pixels, FLOAT, DOUBLE) : cast(flat, given, DOUBLE), DOUBLE.type, [
    -1,
    ...shape,
  ]);
  const compute = (op: string, ...inputs: string[]): string => graph.add(op, inputs, { T: DOUBLE });
  const multiplied = compute('Mul', numbers, doubles([factor ?? 1]));
  const scaled = mean ? compute('RealDiv', compute('Sub', multiplied, doubles(mean)), doubles(deviation!)) : multiplied;
  const filled =
    adapter === 'normalize' || missing !== undefined
      ? compute('SelectV2', compute('IsNan', numbers), doubles([missing ?? 0]), scaled)
      : scaled;
  return cast(filled, DOUBLE, { type: TF_TYPES[dtype] });
}

export function pickText(graph: GraphBuilder, texts: readonly string[], indexes: string): string {
  return graph.add('GatherV2', [textsOf(graph, texts), indexes, graph.integers(0)], {
    Tparams: TEXT,
    Tindices: INT32,
    Taxis: INT32,
  });
}

function textsOf(graph: GraphBuilder, texts: readonly string[]): string {
  return graph.constant(
    TEXT.type,
    [texts.length],
    texts.map((text) => Buffer.from(text)),
  );
}

function hashed(graph: GraphBuilder, terms: string, { numBins, maskValue }: FittedColumn): string {
  const count = maskValue === undefined ? numBins : numBins! - 1;
  const wide = graph.add('StringToHashBucketFast', [terms], { num_buckets: { i: count } });
  const buckets = graph.add('Cast', [wide], { SrcT: { type: TF_TYPES.int64 }, DstT: INT32 });
  if (maskValue === undefined) return buckets;
  const isMask = graph.add('Equal', [terms, textsOf(graph, [maskValue])], { T: TEXT });
  const shifted = graph.add('AddV2', [buckets, graph.integers(1)], { T: INT32 });
  return graph.add('SelectV2', [isMask, graph.integers(0), shifted], { T: INT32 });
}

/** Numbering the vocabulary and the terms together needs no table, and so no step that fills one when the model loads. */
function lookUp(graph: GraphBuilder, vocabulary: readonly string[], terms: string): string {
  const all = graph.add('ConcatV2', [textsOf(graph, vocabulary), terms, graph.integers(0)], {
    T: TEXT,
    N: { i: 2 },
    Tidx: INT32,
  });
  const numbered = `${graph.add('Unique', [all], { T: TEXT, out_idx: INT32 })}:1`;
  const places = graph.add('Slice', [numbered, graph.integers([vocabulary.length]), graph.integers([-1])], {
    T: INT32,
    Index: INT32,
  });
  const compute = (op: string, ...inputs: string[]): string => graph.add(op, inputs, { T: INT32 });
  return compute(
    'SelectV2',
    compute('Less', places, graph.integers(vocabulary.length)),
    compute('AddV2', places, graph.integers(1)),
    graph.integers(0),
  );
}
