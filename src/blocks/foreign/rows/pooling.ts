/** From a model's vector for each token to one for each row, as sentence-transformers makes it. */
import { formatShape, isFloat } from '../../../columns/dtypes.js';
import { UsageError } from '../../../support/errors.js';
import { show } from '../../../support/text.js';
import type { NdArray } from '../../arrays.js';
import type { Pooling } from './methods.js';

type Floats = Float32Array | Float64Array;

export interface Finishing {
  pool?: Pooling;
  normalize?: boolean;
}

/** What is done with a model's outputs. */
export interface Finish {
  names: string[];
  /** `mask` is 0 for each token that is padding. */
  apply(results: NdArray[], mask?: NdArray): NdArray[];
}

const USUAL_NAMES = ['last_hidden_state', 'token_embeddings'];

/** Unless the user chose the outputs, pooling finds the tokens' vectors among them, and leaves out the rest. */
export function finishOf(outputs: string[], areChosen: boolean, { pool, normalize }: Finishing): Finish {
  const picks = pool !== undefined && !areChosen;
  return {
    names: picks ? ['embedding'] : outputs,
    apply: (results, mask) =>
      (picks ? [indexOfTokens(outputs, results)] : [...outputs.keys()]).map((index) => {
        const array = pool ? pooled(results[index], outputs[index], pool, mask) : results[index];
        return normalize ? normalized(array, outputs[index]) : array;
      }),
  };
}

const hasTokens = ({ dtype, shape }: NdArray): boolean => isFloat(dtype) && shape.length === 3;

const describe = (name: string, { dtype, shape }: NdArray): string =>
  `${show(name)} (${dtype}${formatShape([null, ...shape.slice(1)])})`;

function indexOfTokens(outputs: string[], results: NdArray[]): number {
  const candidates = [...outputs.keys()].filter((index) => hasTokens(results[index]));
  const usual = candidates.find((index) => USUAL_NAMES.includes(outputs[index]));
  if (usual !== undefined || candidates.length === 1) return usual ?? candidates[0];
  throw new UsageError(
    `--pool needs one output with a vector for each token, and the model gives ${outputs.map((name, index) => describe(name, results[index])).join(', ')}`,
    { hint: candidates.length > 0 ? 'Choose with --outputs.' : 'Leave out --pool.' },
  );
}

function floatsLike({ dtype }: NdArray, length: number): Floats {
  return dtype === 'float64' ? new Float64Array(length) : new Float32Array(length);
}

function pooled(array: NdArray, name: string, method: Pooling, mask: NdArray | undefined): NdArray {
  if (!hasTokens(array))
    throw new UsageError(`--pool needs a vector for each token, which ${describe(name, array)} does not have`);
  const [rows, length, width] = array.shape;
  if (mask && mask.data.length !== rows * length)
    throw new UsageError(`--pool needs a vector for each token of the input, unlike ${describe(name, array)}`);
  const [given, data] = [array.data as Floats, floatsLike(array, rows * width)];
  const totals = new Float64Array(width);
  for (let row = 0; row < rows; row++) {
    const all = Array.from({ length }, (_, token) => row * length + token);
    const present = all.filter((token) => !mask || Number(mask.data[token]) !== 0);
    const tokens = { mean: present, max: present, cls: present.slice(0, 1), last: present.slice(-1) }[method];
    if (tokens.length === 0) continue;
    totals.fill(method === 'max' ? -Infinity : 0);
    for (const token of tokens) {
      const start = token * width;
      if (method === 'max') for (let at = 0; at < width; at++) totals[at] = Math.max(totals[at], given[start + at]);
      else for (let at = 0; at < width; at++) totals[at] += given[start + at];
    }
    const count = method === 'mean' ? tokens.length : 1;
    for (let at = 0; at < width; at++) data[row * width + at] = totals[at] / count;
  }
  return { dtype: array.dtype, shape: [rows, width], data };
}

/** Scales each vector along the last axis to length 1. A vector of zeros stays as it is. */
function normalized(array: NdArray, name: string): NdArray {
  if (!isFloat(array.dtype) || array.shape.length < 2 || array.shape.at(-1) === 1)
    throw new UsageError(`--normalize needs vectors of floats, which ${describe(name, array)} does not have`, {
      hint: 'Choose other outputs with --outputs.',
    });
  const [given, width] = [array.data as Floats, array.shape.at(-1)!];
  const data = floatsLike(array, given.length);
  for (let start = 0; start < given.length; start += width) {
    let squares = 0;
    for (let at = start; at < start + width; at++) squares += given[at] ** 2;
    const norm = squares === 0 ? 1 : Math.sqrt(squares);
    for (let at = start; at < start + width; at++) data[at] = given[at] / norm;
  }
  return { ...array, data };
}
