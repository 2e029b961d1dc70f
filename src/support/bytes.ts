import { isUtf8 } from 'node:buffer';

/** Below this many bytes a JavaScript loop beats a call into native code. */
const SHORT_BYTES = 24;
const SHORT_COPY_BYTES = 192;

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

export function asBuffer(bytes: ArrayBufferView): Buffer {
  return Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

/** Decodes UTF-8, or returns undefined where that would have to replace bytes. */
export function strictUtf8(bytes: Buffer, start = 0, end = bytes.length): string | undefined {
  const text = bytes.toString('utf8', start, end);
  return text.includes('\ufffd') && !isUtf8(bytes.subarray(start, end)) ? undefined : text;
}

/** Where to cut UTF-8 so that its last character, which may be incomplete, is left for later. */
export function lastCharacterStart(bytes: Uint8Array): number {
  let start = bytes.length - 1;
  while (start > 0 && start > bytes.length - 4 && (bytes[start] & 0xc0) === 0x80) start--;
  return bytes[start] < 0x80 ? bytes.length : start;
}

/** A growable buffer for the per-record path. Methods named `put…` trust an earlier `reserve`. */
export class ByteSink {
  bytes: Buffer;
  view: DataView;
  length = 0;

  constructor(capacity = 64) {
    this.bytes = Buffer.allocUnsafeSlow(capacity);
    this.view = viewOf(this.bytes);
  }

  reserve(count: number): void {
    if (this.length + count > this.bytes.length) this.grow(count);
  }

  private grow(count: number): void {
    const larger = Buffer.allocUnsafeSlow(Math.max(this.length + count, this.bytes.length * 2));
    this.bytes.copy(larger, 0, 0, this.length);
    this.bytes = larger;
    this.view = viewOf(larger);
  }

  putByte(byte: number): void {
    this.bytes[this.length++] = byte;
  }

  /** A protobuf varint of a value below 2^32. */
  putVarint(value: number): void {
    const { bytes } = this;
    let at = this.length;
    while (value > 0x7f) {
      bytes[at++] = (value & 0x7f) | 0x80;
      value >>>= 7;
    }
    bytes[at++] = value;
    this.length = at;
  }

  putRange(source: DataView, start: number, end: number): void {
    let at = this.length;
    this.length += end - start;
    if (end - start > SHORT_COPY_BYTES) {
      this.bytes.set(new Uint8Array(source.buffer, source.byteOffset + start, end - start), at);
      return;
    }
    const { view } = this;
    for (; start + 16 <= end; start += 16, at += 16) {
      view.setInt32(at, source.getInt32(start, true), true);
      view.setInt32(at + 4, source.getInt32(start + 4, true), true);
      view.setInt32(at + 8, source.getInt32(start + 8, true), true);
      view.setInt32(at + 12, source.getInt32(start + 12, true), true);
    }
    for (; start + 4 <= end; start += 4, at += 4) view.setInt32(at, source.getInt32(start, true), true);
    for (; start < end; start++, at++) view.setUint8(at, source.getUint8(start));
  }

  /** Writes text that is short and ASCII, and says whether it was. */
  putShortAscii(text: string): boolean {
    if (text.length > SHORT_BYTES) return false;
    const { bytes, length } = this;
    for (let index = 0; index < text.length; index++) {
      const code = text.charCodeAt(index);
      if (code > 0x7f) return false;
      bytes[length + index] = code;
    }
    this.length += text.length;
    return true;
  }

  appendText(text: string): void {
    this.reserve(text.length * 3);
    if (!this.putShortAscii(text)) this.length += this.bytes.write(text, this.length);
  }

  append(bytes: Uint8Array): void {
    this.reserve(bytes.length);
    this.bytes.set(bytes, this.length);
    this.length += bytes.length;
  }

  /** A window on what was written, valid until the next write. */
  contents(): Buffer {
    return this.bytes.subarray(0, this.length);
  }
}

export function varintSize(value: number): number {
  return value < 0x80 ? 1 : value < 0x4000 ? 2 : value < 0x200000 ? 3 : value < 0x10000000 ? 4 : 5;
}
