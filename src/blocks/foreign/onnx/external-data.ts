/** A large ONNX model keeps its tensors in other files, which only its graph names. */
import { readRange, readSizeFor, readUpTo, sizeOf } from '../../../storage/files.js';
import { displayPath, isPlainFileName } from '../../../storage/paths.js';
import { TfshardError } from '../../../support/errors.js';
import { KIB } from '../../../support/numbers.js';
import { show } from '../../../support/text.js';

type Message = 'model' | 'function' | 'graph' | 'node' | 'attribute' | 'sparse' | 'tensor' | 'entry';

/** By the field numbers of onnx.proto, the ways from a model to the entries that say where a tensor's data is. */
const INNER: Record<Message, Record<number, Message | undefined>> = {
  model: { 7: 'graph', 25: 'function' },
  function: { 7: 'node' },
  graph: { 1: 'node', 5: 'tensor', 15: 'sparse' },
  node: { 5: 'attribute' },
  attribute: { 5: 'tensor', 6: 'graph', 10: 'tensor', 11: 'graph', 22: 'sparse' },
  sparse: { 1: 'tensor', 2: 'tensor' },
  tensor: { 13: 'entry' },
  entry: {},
};

const [VARINT, FIXED_64, DELIMITED, FIXED_32] = [0, 1, 2, 5];
/** A tag and a varint. */
const MAX_HEADER_BYTES = 15;
const MAX_DEPTH = 100;
const MAX_ENTRY_BYTES = 4 * KIB;

/** The content of a field that has a length. */
interface Field {
  number: number;
  start: number;
  end: number;
}

class Damage extends Error {}

/** Reads a protocol buffer's fields in a file, and seeks past their content, which is nearly all weights. */
class FieldReader {
  private window: Buffer = Buffer.alloc(0);
  private windowStart = 0;
  private position = 0;

  constructor(private readonly path: string) {}

  async fieldsIn(start: number, end: number): Promise<Field[]> {
    const fields: Field[] = [];
    for (this.position = start; this.position < end;) {
      const offset = this.position - this.windowStart;
      if (offset < 0 || offset + Math.min(MAX_HEADER_BYTES, end - this.position) > this.window.length) {
        this.window = await readUpTo(this.path, this.position, readSizeFor(this.path, 64 * KIB));
        this.windowStart = this.position;
      }
      const tag = this.varint();
      const length = this.contentLength(tag % 8);
      if (tag < 8 || this.position + length > end) throw new Damage();
      if (tag % 8 === DELIMITED)
        fields.push({ number: Math.floor(tag / 8), start: this.position, end: this.position + length });
      this.position += length;
    }
    return fields;
  }

  async text(field: Field | undefined): Promise<string> {
    if (!field || field.end - field.start > MAX_ENTRY_BYTES) return '';
    const [start, end] = [field.start - this.windowStart, field.end - this.windowStart];
    const isAtHand = start >= 0 && end <= this.window.length;
    return String(isAtHand ? this.window.subarray(start, end) : await readRange(this.path, field.start, field.end));
  }

  private contentLength(wireType: number): number {
    if (wireType === FIXED_64) return 8;
    if (wireType === FIXED_32) return 4;
    if (wireType !== VARINT && wireType !== DELIMITED) throw new Damage();
    const value = this.varint();
    return wireType === DELIMITED ? value : 0;
  }

  private varint(): number {
    for (let value = 0, scale = 1; ; scale *= 128) {
      const byte = this.window.at(this.position++ - this.windowStart);
      if (byte === undefined || scale > 2 ** 63) throw new Damage();
      value += (byte & 127) * scale;
      if (byte < 128) return value;
    }
  }
}

/** The model's data files, relative to its folder. */
export async function externalFilesOf(path: string): Promise<string[]> {
  const files = await locationsIn(path).catch(async (error: unknown) => {
    if (!(error instanceof Damage)) throw error;
    const isPointer = String(await readUpTo(path, 0, 64)).startsWith('version https://git-lfs');
    throw new TfshardError(`${displayPath(path)} is damaged, or is not an ONNX model`, {
      hint: isPointer ? 'It is a Git LFS pointer. Run: git lfs pull' : 'Download or export it again.',
    });
  });
  const outside = files.find((file) => !file.split('/').every(isPlainFileName));
  if (outside !== undefined)
    throw new TfshardError(`${displayPath(path)}: the data file ${show(outside)} would lie outside the model's folder`);
  return files;
}

async function locationsIn(path: string): Promise<string[]> {
  const [reader, locations] = [new FieldReader(path), new Set<string>()];
  const visit = async (message: Message, start: number, end: number, depth: number): Promise<void> => {
    const fields = await reader.fieldsIn(start, end);
    const textOf = (wanted: number): Promise<string> => reader.text(fields.find(({ number }) => number === wanted));
    if (depth > MAX_DEPTH || (message === 'model' && !fields.some(({ number }) => INNER.model[number] === 'graph')))
      throw new Damage();
    if (message === 'entry' && (await textOf(1)) === 'location') locations.add((await textOf(2)).replace(/^\.\//, ''));
    for (const field of fields) {
      const inner = INNER[message][field.number];
      if (inner) await visit(inner, field.start, field.end, depth + 1);
    }
  };
  await visit('model', 0, await sizeOf(path), 0);
  return [...locations];
}
