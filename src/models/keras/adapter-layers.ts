/** The input adapters as Keras's preprocessing layers, so that an export takes features as the dataset has them. */
import { applied, inputValue, operation, type Value } from '../../formats/keras/description.js';
import { leavesOf, withoutOptional } from '../../features/schema.js';
import type { Entrance } from '../../tensorflow/keras/export/describe-model.js';
import type { Encoding, FittedColumn } from '../inputs/columns.js';
import { exportedInputOf, type ExportedInput } from '../inputs/graph-adapters.js';
import { needsVocabulary } from '../inputs/values.js';

/** Beyond this many deviations from zero, float32 keeps fewer than four digits of a normalized value. */
const FAR_FROM_ZERO = 1000;

export interface AdaptedInput extends Entrance {
  leftToCaller?: string;
}

/** Whether the model takes the feature's numbers as they are. */
export function isPlain({ adapter, factor, mean, missing }: FittedColumn): boolean {
  return (adapter === 'raw' || adapter === 'image') && [factor, mean, missing].every((part) => part === undefined);
}

/** `wanted` is the shape of the model's own input, which may differ from the column's by dimensions of length one. */
export function adaptInput(column: FittedColumn, wanted: (number | null)[], encoding: Encoding): AdaptedInput {
  // Keras gives an image the size that the model takes, where a SavedModel may resize it.
  const exported = exportedInputOf({ ...column, givenShape: undefined });
  if (column.adapter === 'hash') {
    const hashing = `keras.layers.Hashing(${column.numBins}${column.maskValue === undefined ? '' : ', mask_value'})`;
    return { ...asItIs(column, wanted), leftToCaller: `apply ${hashing}` };
  }
  const isEncoded = needsVocabulary(column) || column.adapter === 'oneHot';
  const isOutside = !['raw', 'normalize', 'image', 'lookup', 'oneHot'].includes(column.adapter);
  if (isOutside || exported.leftToCaller?.includes('vocabulary'))
    return { ...asItIs(column, wanted), leftToCaller: exported.leftToCaller };
  if (isPlain(column)) return { ...asItIs(column, wanted), leftToCaller: exported.leftToCaller };
  const adapted = isEncoded ? encoded(column, exported, encoding) : scaled(column);
  const fits = wanted.length === column.shape.length;
  return {
    leftToCaller: exported.leftToCaller,
    ...adapted,
    fed: fits ? adapted.fed : applied('Reshape', adapted.fed, { target_shape: wanted }),
  };
}

function asItIs({ path, dtype }: FittedColumn, shape: (number | null)[]): Entrance {
  const input = inputValue(path, shape, dtype);
  return { input, fed: input };
}

function scaled({ path, shape, adapter, factor, mean, deviation, missing }: FittedColumn): AdaptedInput {
  const input = inputValue(path, shape, 'float32');
  let fed = factor === undefined ? input : applied('Rescaling', input, { scale: factor, offset: 0 });
  if (mean) {
    const [centre, variance] = [mean, deviation!.map((own) => own ** 2)].map((own) =>
      Array.from({ length: shape.at(-1)! }, (_, index) => own[index] ?? own[0]),
    );
    fed = applied('Normalization', fed, { axis: -1, mean: centre, variance });
  }
  // Only NaN differs from itself.
  if (adapter === 'normalize' || missing !== undefined)
    fed = operation('Where', [operation('Equal', [input, input]), fed, missing ?? 0]);
  const isCoarse = mean?.some((own, index) => Math.abs(own) > FAR_FROM_ZERO * (deviation![index] ?? deviation![0]));
  const leftToCaller = 'expect rounding, since Keras normalizes in float32 and the values are large for their spread';
  return { input, fed, ...(isCoarse && { leftToCaller }) };
}

function encoded(column: FittedColumn, { dtype }: ExportedInput, { features }: Encoding): Entrance {
  const { path, adapter, vocabulary, classes, size } = column;
  const feature = features && new Map(leavesOf(features)).get(path);
  const own = feature && withoutOptional(feature);
  const isList = own?.kind === 'sequence' || (own?.kind === 'tensor' && own.shape.length > 0);
  const shape = adapter === 'oneHot' ? [isList ? null : 1] : column.shape;
  const input = inputValue(path, shape, dtype === 'text' ? 'string' : 'int64');
  const numberOf = (term: string): number =>
    classes?.names?.indexOf(term) ?? Number(dtype === 'bool' ? term === 'true' : term);
  const terms = dtype === 'text' ? vocabulary : vocabulary?.map(numberOf);
  const indexes = terms ? lookedUp(input, terms) : input;
  const marks = { num_tokens: size, output_mode: 'multi_hot' };
  return { input, fed: adapter === 'oneHot' ? applied('CategoryEncoding', indexes, marks) : indexes };
}

/** Keras refuses a vocabulary that holds its name for unknown values. */
function lookedUp(input: Value, vocabulary: readonly (string | number)[]): Value {
  const isText = input.call.layer.config.dtype === 'string';
  if (!isText && !vocabulary.every(Number.isSafeInteger))
    throw new RangeError(`${input.call.layer.name} has ids beyond 2^53, which JSON would round`);
  const taken = new Set(vocabulary);
  let unknown = isText ? '[UNK]' : -1;
  while (taken.has(unknown)) unknown = typeof unknown === 'string' ? `[${unknown}]` : unknown - 1;
  return applied(isText ? 'StringLookup' : 'IntegerLookup', input, { vocabulary, oov_token: unknown });
}
