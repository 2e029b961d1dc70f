/** Streams the XML parts of a workbook. Names lose their namespace prefixes, which writers choose freely. */
import { TextDecoder } from 'node:util';
import type * as Saxes from 'saxes';
import { messageOf, TfshardError } from '../../support/errors.js';
import { requireDependency } from '../../support/installation.js';
import { limit, limitError } from '../../support/limits.js';
import type { ZipParts } from '../zip-parts.js';

export type Attributes = Readonly<Record<string, string | undefined>>;

export interface XmlHandler {
  /** Elements up to this depth, such as rows, are records, and the limit on a record's size holds for each. */
  recordDepth: number;
  open(name: string, attributes: Attributes): void;
  close?(name: string): void;
  text?(text: string): void;
}

export function damagedWorkbook(label: string, fault: string): TfshardError {
  return new TfshardError(`${label} is damaged: ${fault}`, {
    hint: 'Fetch it again, or open it in a spreadsheet program and save it as .xlsx.',
  });
}

/** Yields after each chunk, so that the caller can take what the handler has collected. */
export async function* scanXml(zip: ZipParts, part: string, handler: XmlHandler): AsyncGenerator<void> {
  const parser = new (requireDependency('saxes') as typeof Saxes).SaxesParser();
  const [maxDepth, maxRecordBytes] = [limit('NESTING'), limit('RECORD_BYTES')];
  let [depth, recordBytes] = [0, 0];
  parser.on('opentag', ({ name, attributes }) => {
    if (++depth > maxDepth) throw limitError('NESTING', `${zip.label}: the nesting of ${part}`);
    handler.open(localName(name), attributes);
  });
  parser.on('closetag', ({ name }) => {
    if (depth-- <= handler.recordDepth) recordBytes = 0;
    handler.close?.(localName(name));
  });
  parser.on('text', (text) => handler.text?.(text));
  parser.on('cdata', (text) => handler.text?.(text));
  parser.on('error', (error) => {
    throw damagedWorkbook(zip.label, `${part}:${messageOf(error)}`);
  });

  let decoder: TextDecoder | undefined;
  const decode = (chunk: Buffer): string => {
    decoder ??= new TextDecoder(chunk[0] === 0xff ? 'utf-16le' : chunk[0] === 0xfe ? 'utf-16be' : 'utf-8', {
      fatal: true,
    });
    try {
      return decoder.decode(chunk, { stream: true });
    } catch {
      throw damagedWorkbook(zip.label, `${part} is not ${decoder.encoding.toUpperCase()}`);
    }
  };
  for await (const chunk of zip.read(part)) {
    if (recordBytes > maxRecordBytes) throw limitError('RECORD_BYTES', `${zip.label}: the size of a record in ${part}`);
    recordBytes += chunk.length;
    parser.write(decode(chunk));
    yield;
  }
  parser.close();
}

export async function readXml(zip: ZipParts, part: string, handler: XmlHandler): Promise<void> {
  for await (const _chunk of scanXml(zip, part, handler));
}

export function localName(name: string): string {
  return name.slice(name.indexOf(':') + 1);
}

export function isTrue(attribute: string | undefined): boolean {
  return attribute === '1' || attribute === 'true';
}
