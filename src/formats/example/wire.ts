/** Protobuf's wire format, as far as tf.Example needs it. */
import type { NumberBuilder } from '../../columns/builders.js';
import { viewOf } from '../../support/bytes.js';
import { RowError } from '../../support/errors.js';

export class WireReader {
  protected bytes: Buffer = Buffer.alloc(0);
  protected view = viewOf(this.bytes);
  protected at = 0;

  /** Reads a tag or a length, and checks that it lies before `end`. */
  protected smallVarint(end: number): number {
    let byte = this.bytes[this.at++];
    let value = byte & 0x7f;
    for (let scale = 128; byte > 0x7f && scale < 2 ** 64; scale *= 128) {
      byte = this.bytes[this.at++];
      value += (byte & 0x7f) * scale;
    }
    if (this.at > end || byte > 0x7f) throw malformed();
    return value;
  }

  /** Reads a length, and returns where the field's content ends. */
  protected contentEnd(end: number): number {
    const { at } = this;
    const length = at < end ? this.bytes[at] : 0xff;
    if (length > 0x7f || at + length >= end) return this.longContentEnd(end);
    this.at = at + 1;
    return at + 1 + length;
  }

  private longContentEnd(end: number): number {
    const length = this.smallVarint(end);
    if (this.at + length > end) throw malformed();
    return (this.at + length) | 0;
  }

  protected skipField(tag: number, end: number): void {
    const wireType = tag & 7;
    // No field has the number 0.
    if (tag < 8) throw malformed();
    if (wireType === 0) this.smallVarint(end);
    else if (wireType === 2) this.at = this.contentEnd(end);
    else if (wireType === 1 || wireType === 5) this.at += wireType === 1 ? 8 : 4;
    else throw malformed();
    if (this.at > end) throw malformed();
  }
}

export function addVarints(target: NumberBuilder, bytes: Buffer, start: number, end: number): number {
  target.reserve(end - start);
  const { words, length } = target;
  let index = length;
  for (let at = start; at < end; index++) {
    let byte = bytes[at++];
    let low = byte & 0x7f;
    let high = 0;
    for (let shift = 7; byte > 0x7f; shift += 7) {
      if (at === end || shift > 63) throw malformed();
      byte = bytes[at++];
      if (shift < 32) low |= (byte & 0x7f) << shift;
      if (shift === 28) high = (byte & 0x7f) >> 4;
      else if (shift > 28) high |= (byte & 0x7f) << (shift - 32);
    }
    words[2 * index] = low;
    words[2 * index + 1] = high;
  }
  target.length = index;
  return index - length;
}

export function addFloats(target: NumberBuilder, view: DataView, start: number, end: number): number {
  if ((end - start) % 4 !== 0) throw malformed();
  const count = (end - start) >> 2;
  target.reserve(count);
  const { words, length } = target;
  for (let index = 0; index < count; index++) words[length + index] = view.getInt32(start + 4 * index, true);
  target.length += count;
  return count;
}

export function malformed(): RowError {
  return new RowError('the record is not a well-formed tf.Example');
}
