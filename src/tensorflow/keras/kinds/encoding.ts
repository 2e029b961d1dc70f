/** Layers that turn text and numbers into indexes. They read their input's values, so they cannot be part of a graph. */
import type { Tensor } from '@tensorflow/tfjs';
import { TfshardError } from '../../../support/errors.js';
import type { Tf } from '../../tf.js';
import { unsupported } from '../options.js';
import { defineKind, TENSOR, type Kind } from './kind.js';

type Term = string | number;

const ENCODING = {
  x: TENSOR,
  vocabulary: null as Term[] | null,
  vocabulary_size: null,
  max_tokens: null as number | null,
  pad_to_max_tokens: false,
  output_mode: 'int',
  encoding: 'utf-8',
};

const PUNCTUATION = /[!"#$%&()*+,\-./:;<=>?@[\\\]^_`{|}~']/g;

const tables = new WeakMap<readonly Term[], Map<string, number>>();

/** The special terms come first, whether or not the saved vocabulary lists them. */
function tableOf(vocabulary: readonly Term[] | null, special: readonly Term[]): Map<string, number> {
  if (!vocabulary)
    throw new TfshardError('the file does not hold its vocabulary', { hint: 'Save it as a .keras file.' });
  if (!tables.has(vocabulary))
    tables.set(
      vocabulary,
      new Map([...new Set([...special, ...vocabulary].map(String))].map((term, at) => [term, at])),
    );
  return tables.get(vocabulary)!;
}

function encode(tf: Tf, indexes: Tensor, mode: string, width: number): Tensor {
  if (mode === 'int') return indexes;
  const [rows] = indexes.shape;
  const marks = tf.cast(tf.oneHot(tf.reshape(indexes, [-1]), width), 'float32');
  const outer = indexes.rank > 1 && indexes.shape.at(-1) === 1 ? indexes.shape.slice(0, -1) : indexes.shape;
  if (mode === 'one_hot') return tf.reshape(marks, [...outer, width]);
  if (mode !== 'multi_hot' && mode !== 'count') throw unsupported('output_mode', mode);
  return tf[mode === 'count' ? 'sum' : 'max'](tf.reshape(marks, [rows, -1, width]), 1);
}

function lookup(oov_token: Term): Kind {
  return defineKind({
    options: {
      ...ENCODING,
      oov_token,
      mask_token: null as Term | null,
      num_oov_indices: 1,
      vocabulary_dtype: 'int64',
      // How unknown values are spread over several indexes.
      oov_method: 'floormod',
    },
    call(options, { tf, isTrial }) {
      const { x, mask_token: mask, num_oov_indices: unknowns, output_mode: mode } = options;
      if (unknowns > 1) throw unsupported('num_oov_indices', unknowns);
      const masks = mask !== null && mode === 'int' ? [mask] : [];
      const table = tableOf(options.vocabulary, [...masks, ...(unknowns ? [options.oov_token] : [])]);
      const indexes = Int32Array.from(x.dataSync() as ArrayLike<Term>, (term) => {
        if (mode !== 'int' && mask !== null && String(term) === String(mask)) return -1;
        const index = table.get(String(term)) ?? (unknowns ? masks.length : undefined);
        if (index === undefined && !isTrial) throw new TfshardError(`${JSON.stringify(term)} is not in the vocabulary`);
        return index ?? 0;
      });
      const width = options.pad_to_max_tokens ? options.max_tokens! : table.size;
      return encode(tf, tf.tensor(indexes, x.shape, 'int32'), mode, width);
    },
    looksUp: true,
  });
}

export const ENCODINGS = {
  StringLookup: lookup('[UNK]'),
  IntegerLookup: lookup(-1),

  TextVectorization: defineKind({
    options: {
      ...ENCODING,
      standardize: null,
      split: null,
      ngrams: null,
      output_sequence_length: null as number | null,
    },
    call(options, { tf }) {
      const { x, standardize, split, output_mode: mode, output_sequence_length: length } = options;
      if (typeof (standardize ?? '') !== 'string') throw unsupported('standardize', 'a Python function');
      if (options.ngrams !== null) throw unsupported('ngrams', options.ngrams);
      if (split !== 'whitespace') throw unsupported('split', typeof split === 'object' ? 'a Python function' : split);
      // Keras would pad to the longest text of the batch, so a row's result would depend on its neighbours.
      if (mode === 'int' && length === null) throw unsupported('output_sequence_length', null);
      const table = tableOf(options.vocabulary, mode === 'int' ? ['', '[UNK]'] : ['[UNK]']);
      const rows = Array.from(x.dataSync() as ArrayLike<Term>, (given) => {
        let text = String(given);
        if (String(standardize).startsWith('lower')) text = text.replace(/[A-Z]/g, (letter) => letter.toLowerCase());
        if (String(standardize).endsWith('strip_punctuation')) text = text.replace(PUNCTUATION, '');
        return (text.match(/[^ \t\n\v\f\r]+/g) ?? []).map((word) => table.get(word) ?? table.get('[UNK]')!);
      });
      const places = mode === 'int' ? length! : Math.max(1, ...rows.map((row) => row.length));
      const padded = rows.map((row) => Array.from({ length: places }, (_, at) => row[at] ?? (mode === 'int' ? 0 : -1)));
      const width = options.pad_to_max_tokens ? options.max_tokens! : table.size;
      return encode(tf, tf.tensor(padded, undefined, 'int32'), mode, width);
    },
    looksUp: true,
  }),

  Discretization: defineKind({
    options: { x: TENSOR, bin_boundaries: [0], num_bins: null, epsilon: 0, output_mode: 'int' },
    call({ x, bin_boundaries: bounds, output_mode }, { tf }) {
      const passed = tf.cast(tf.greaterEqual(tf.expandDims(x, -1), bounds), 'float32');
      return encode(tf, tf.cast(tf.sum(passed, -1), 'int32'), output_mode, bounds.length + 1);
    },
  }),
};
