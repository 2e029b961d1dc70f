// One leaf of a row group as pages. What is written depends on the values alone, and not on how they were batched.

import type { Batch, LeafColumn } from '../../../columns/column.js';
import { Dictionary } from '../../../columns/dictionary.js';
import { byteSize, contentOf, endAfterBytes, slice } from '../../../columns/slices.js';
import { asBuffer, ByteSink, copyRange, viewOf } from '../../../support/bytes.js';
import { MIB } from '../../../support/numbers.js';
import { appendBitPacked, appendHybrid, bitWidthOf } from './hybrid.js';
import type { LeafPath } from './schema.js';
import { appendLevels, branchOf, presentValues } from './shredding.js';
import { Bounds, physicalValues } from './statistics.js';
import { type PageContent, pageHeader } from './thrift.js';

const PAGE_BYTES = MIB;
const MAX_PAGE_ROWS = 2 ** 15;
/** A dictionary is given up if this many of the first values are nearly all distinct. */
const TRIAL_VALUES = 4096;
const MOST_DISTINCT_SHARE = 0.95;
/** Past this size, the remaining pages are plain. */
const MAX_DICTIONARY_BYTES = 2 * MIB;

/** What the footer says of a chunk. It holds no offsets, so that separate tasks can write row groups. */
export interface ChunkFacts {
  entries: number;
  storedBytes: number;
  plainBytes: number;
  /** The stored size of the dictionary page, or 0. */
  dictionaryBytes: number;
  /** These two are left out for a leaf inside a list. */
  nulls?: number;
  bounds?: [least: string, most: string];
}

export class ChunkWriter {
  private readonly page = new ByteSink();
  private codes = new Int32Array(0);

  constructor(private readonly compress: (bytes: Buffer) => Uint8Array) {}

  encode(group: Batch, leaf: LeafPath): { sections: Uint8Array[]; facts: ChunkFacts } {
    const { page } = this;
    const { dtype, width, convert = (values: LeafColumn) => values } = leaf.stored;
    const branch = branchOf(group, leaf);
    const facts: ChunkFacts = { entries: 0, storedBytes: 0, plainBytes: 0, dictionaryBytes: 0 };
    const bounds = leaf.maxRepetition === 0 ? new Bounds(dtype) : undefined;
    const dictionary = new Dictionary(dtype);
    const sections: Uint8Array[] = [];
    let [triesDictionary, usesDictionary, present] = [dtype !== 'bool', false, 0];

    for (let start = 0, end; start < branch.length; start = end) {
      end = Math.min(start + MAX_PAGE_ROWS, endAfterBytes(branch, start, PAGE_BYTES));
      const rows = slice(branch, start, end);
      const [entries, values] = [appendLevels(page, rows, leaf), convert(presentValues(rows))];
      const isCoded = triesDictionary && values.length > 0 && this.appendCodes(values, dictionary, !usesDictionary);
      if (!isCoded) {
        appendPlain(page, values, width);
        bounds?.add(values);
      }
      usesDictionary ||= isCoded;
      triesDictionary &&= (isCoded || values.length === 0) && dictionary.bytes < MAX_DICTIONARY_BYTES;
      sections.push(...this.closePage({ entries, encoding: isCoded ? 'RLE_DICTIONARY' : 'PLAIN' }, facts));
      facts.entries += entries;
      present += values.length;
    }

    if (usesDictionary) {
      appendPlain(page, dictionary.values(), width);
      bounds?.add(dictionary.values());
      const [header, body] = this.closePage({ entries: dictionary.size, encoding: 'PLAIN', isDictionary: true }, facts);
      facts.dictionaryBytes = header.length + body.length;
      sections.unshift(header, body);
    }
    if (!bounds) return { sections, facts };
    // Bytes of a fixed width are numbers, which their bytes do not put in order.
    return {
      sections,
      facts: { ...facts, nulls: facts.entries - present, bounds: width ? undefined : bounds.encode() },
    };
  }

  /** Returns false, having added nothing, if a trial shows that the dictionary would not pay. */
  private appendCodes(values: LeafColumn, dictionary: Dictionary, isTrial: boolean): boolean {
    if (this.codes.length < values.length) this.codes = new Int32Array(values.length);
    const tried = isTrial ? Math.min(values.length, TRIAL_VALUES) : 0;
    dictionary.encode(slice(values, 0, tried), this.codes, 0);
    if (isTrial && dictionary.size >= tried * MOST_DISTINCT_SHARE) return false;
    dictionary.encode(slice(values, tried, values.length), this.codes, tried);
    const bitWidth = Math.max(1, bitWidthOf(dictionary.size - 1));
    this.page.append(Uint8Array.of(bitWidth));
    appendHybrid(this.page, this.codes.subarray(0, values.length), bitWidth);
    return true;
  }

  private closePage(content: PageContent, facts: ChunkFacts): [header: Buffer, body: Uint8Array] {
    const body = this.compress(this.page.contents());
    const header = pageHeader(content, this.page.length, body.length);
    facts.storedBytes += header.length + body.length;
    facts.plainBytes += header.length + this.page.length;
    this.page.length = 0;
    return [header, body];
  }
}

function appendPlain(page: ByteSink, column: LeafColumn, width: number | undefined): void {
  if (column.dtype === 'bool')
    return appendBitPacked(page, new Int32Array(column.values as Uint8Array), 0, column.length, 1);
  if (column.kind === 'number') return page.append(asBuffer(physicalValues(column.values)));
  if (width) return page.append(contentOf(column));
  const [source, { offsets }] = [viewOf(column.bytes), column];
  page.reserve(byteSize(column));
  for (let index = 0; index < column.length; index++) {
    page.view.setUint32(page.length, offsets[index + 1] - offsets[index], true);
    page.length = copyRange(source, offsets[index], offsets[index + 1], page.view, page.length + 4);
  }
}
