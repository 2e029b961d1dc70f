/** The input adapters as TensorFlow ops. As in batch.ts, arithmetic is done in doubles. */
import { TF_TYPES, type TfType } from '../../formats/graph-proto.js';
import { INT32, type GraphBuilder } from '../../tensorflow/tracing/graph-builder.js';
import type { FittedColumn } from './columns.js';
import { needsVocabulary } from './values.js';

export interface ExportedInput {
  name: string;
  dtype: TfType;
  /** Without the batch dimension. Undefined where a value and a list of them are both taken. */
  shape?: number[];
  /** What the caller has to do, where the adapter is not wholly inside. */
  leftToCaller?: string;
}

const [TEXT, FLOAT, DOUBLE] = [TF_TYPES.text, TF_TYPES.float32, TF_TYPES.float64].map((type) => ({ type }));

export function exportedInputOf(column: FittedColumn): ExportedInput {
  const { adapter, path: name, storedAs, length, imageSize } = column;
  const shape = adapter === 'oneHot' ? undefined : column.shape.join() === '1' ? [] : column.shape;
  const asIndexes = (leftToCaller: string): ExportedInput => ({
    name,
    dtype: column.dtype,
    shape: column.shape,
    leftToCaller,
  });
  if (adapter === 'tokens')
    return asIndexes('split the text into words, and look them up in the vocabulary in tfshard-model.json');
  if (needsVocabulary(column) && (column.holds === 'floats' || storedAs === 'bytes'))
    return asIndexes('apply the adapter, with the vocabulary in tfshard-model.json');
  const dtype =
    storedAs === 'bytes' || storedAs === undefined ? (needsVocabulary(column) ? 'text' : 'float32') : storedAs;
  const leftToCaller = imageSize
    ? 'resize the pixels'
    : length === undefined
      ? undefined
      : `pad or cut each list to ${length} values`;
  return { name, dtype, shape, leftToCaller };
}

/** Returns the tensor that the model takes, with the column's type. `rowsShape` is `[batch size, -1]`. */
export function addAdapter(graph: GraphBuilder, column: FittedColumn, fed: string, rowsShape: string): string {
  const { adapter, classes, vocabulary, mean, deviation, factor, missing, size, shape, dtype } = column;
  const input = exportedInputOf(column);
  const given = { type: TF_TYPES[input.dtype] };
  if (needsVocabulary(column) && input.leftToCaller?.includes('vocabulary')) return fed;
  const cast = (tensor: string, from: { type: number }, to: { type: number }): string =>
    graph.add('Cast', [tensor], { SrcT: from, DstT: to });
  const flat = graph.reshape(fed, given.type, [-1]);
  if (vocabulary || adapter === 'oneHot') {
    const indexes = !vocabulary
      ? cast(flat, given, INT32)
      : lookUp(
          graph,
          vocabulary,
          classes?.names && input.dtype !== 'text'
            ? pickText(graph, classes.names, cast(flat, given, INT32))
            : input.dtype === 'text'
              ? flat
              : graph.add('AsString', [flat], { T: given }),
        );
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
  const numbers = graph.reshape(cast(flat, given, DOUBLE), DOUBLE.type, [-1, ...shape]);
  const compute = (op: string, ...inputs: string[]): string => graph.add(op, inputs, { T: DOUBLE });
  const scaled = mean
    ? compute('RealDiv', compute('Sub', numbers, doubles(mean)), doubles(deviation!))
    : compute('Mul', numbers, doubles([factor ?? 1]));
  const filled =
    mean || missing !== undefined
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
