/** The form in which rows wait to be shuffled. It decides how many fit a window, and so is part of the order. */
import { KIB } from '../../../support/numbers.js';
import type { Encoding } from '../../inputs/columns.js';
import { decodedRowBytes, rowsInBudget, shuffleBudgetBytes } from '../lanes.js';

/** Rows up to both sizes are thumbnails, of which a window is decoded in the time that TensorFlow takes to load. */
const [SMALL_STORED_BYTES, SMALL_DECODED_BYTES] = [4 * KIB, 16 * KIB];
/** A row's place in the shuffled order. */
const ORDER_BYTES = 4;

export function hasPhotos({ images, columns, rowBytes = 0 }: Encoding): boolean {
  return images.length > 0 && (rowBytes > SMALL_STORED_BYTES || decodedRowBytes(columns) > SMALL_DECODED_BYTES);
}

/** Whether a row may come out differently in each pass. */
export function isRandom({ columns }: Encoding, isPrepared: boolean): boolean {
  return isPrepared || columns.some(({ augment }) => augment !== undefined);
}

/** Otherwise they are decoded a window at a time, which is quicker where decoding a row is cheap. */
export function holdsStoredRows(encoding: Encoding, isPrepared: boolean): boolean {
  return isRandom(encoding, isPrepared) || hasPhotos(encoding) || encoding.columns.some(({ tokenizer }) => tokenizer);
}

export function rowsHeld(encoding: Encoding, isPrepared: boolean): number {
  if (!holdsStoredRows(encoding, isPrepared)) return rowsInBudget(encoding.columns);
  return shuffleBudgetBytes() / ((encoding.rowBytes ?? 0) + ORDER_BYTES);
}
