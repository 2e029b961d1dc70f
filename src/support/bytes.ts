import { isUtf8 } from 'node:buffer';

/** Below this many bytes a JavaScript loop beats a call into native code. */
const SHORT_BYTES = 24;
const SHORT_COPY_BYTES = 128;
/** From here on, reserving for the longest possible UTF-8 would waste too much. */
const LONG_TEXT_LENGTH = 1 << 16;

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
  /** The length of `bytes`, which is slower to read. */
  capacity: number;

  constructor(capacity = 64) {
    this.capacity = capacity;
    this.bytes = Buffer.allocUnsafeSlow(capacity);
    this.view = viewOf(this.bytes);
  }

  /** Starts again, in this memory. */
  reuse(memory: ArrayBuffer): void {
    [this.bytes, this.view, this.length] = [Buffer.from(memory), new DataView(memory), 0];
    this.capacity = memory.byteLength;
  }

  reserve(count: number): void {
    if (this.length + count > this.capacity) this.grow(count);
  }

  private grow(count: number): void {
    const larger = Buffer.allocUnsafeSlow(Math.max(this.length + count, this.bytes.length * 2));
    this.bytes.copy(larger, 0, 0, this.length);
    this.bytes = larger;
    this.capacity = larger.length;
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
    this.length = copyRange(source, start, end, this.view, this.length);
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

  appendByte(byte: number): void {
    this.reserve(1);
    this.putByte(byte);
  }

  /** Writes an integer from 0 to 2^31 - 1 in decimal. */
  appendDigits(value: number): void {
    this.reserve(10);
    const { bytes, length } = this;
    let end = length + 1;
    for (let power = 10; power <= value; power *= 10) end++;
    for (let at = end - 1, rest = value | 0; at >= length; at--, rest = (rest / 10) | 0) bytes[at] = 48 + (rest % 10);
    this.length = end;
  }

  appendText(text: string): void {
    this.reserve(text.length < LONG_TEXT_LENGTH ? text.length * 3 : Buffer.byteLength(text));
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

/** Copies `source[start, end)` to `at`, and returns where the copy ends. */
export function copyRange(source: DataView, start: number, end: number, target: DataView, at: number): number {
  const length = end - start;
  if (length < 4) {
    for (let done = 0; done < length; done++) target.setUint8(at + done, source.getUint8(start + done));
  } else if (length <= 8) {
    target.setInt32(at, source.getInt32(start, true), true);
    target.setInt32(at + length - 4, source.getInt32(end - 4, true), true);
  } else if (length <= SHORT_COPY_BYTES) {
    for (let done = 0; done < length - 4; done += 4)
      target.setInt32(at + done, source.getInt32(start + done, true), true);
    target.setInt32(at + length - 4, source.getInt32(end - 4, true), true);
  } else {
    copyLongRange(source, start, length, target, at);
  }
  return at + length;
}

function copyLongRange(source: DataView, start: number, length: number, target: DataView, at: number): void {
  new Uint8Array(target.buffer, target.byteOffset + at, length).set(
    new Uint8Array(source.buffer, source.byteOffset + start, length),
  );
}

export function areRangesEqual(a: DataView, startA: number, b: DataView, startB: number, length: number): boolean {
  if (length < 4) {
    for (let done = 0; done < length; done++) if (a.getUint8(startA + done) !== b.getUint8(startB + done)) return false;
    return true;
  }
  for (let done = 0; done < length - 4; done += 4)
    if (a.getInt32(startA + done, true) !== b.getInt32(startB + done, true)) return false;
  return a.getInt32(startA + length - 4, true) === b.getInt32(startB + length - 4, true);
}

/** A place in some bytes. Reading past their end is an error. */
export class ByteCursor {
  readonly view: DataView;
  at = 0;

  constructor(readonly bytes: Buffer) {
    this.view = viewOf(bytes);
  }

  /** Moves on by `count` bytes, and returns where they start. */
  skip(count: number): number {
    const { at } = this;
    if (!(count >= 0 && at + count <= this.bytes.length)) throw new RangeError('the data ends too soon');
    this.at = at + count;
    return at;
  }

  take(count: number): Buffer {
    return this.bytes.subarray(this.skip(count), this.at);
  }

  uint32(): number {
    return this.view.getUint32(this.skip(4), true);
  }

  /** Exact up to 2^53. */
  varint(): number {
    for (let value = 0, scale = 1; ; scale *= 128) {
      const byte = this.bytes[this.skip(1)];
      value += (byte & 0x7f) * scale;
      if (byte < 0x80) return value;
    }
  }
}
