import { leafBuilder } from '../../../columns/builders.js';
import type { LeafColumn } from '../../../columns/column.js';
import { asBuffer, ByteSink } from '../../../support/bytes.js';
import { show } from '../../../support/text.js';
import type { Chunk, PagePlace, ParquetFile } from './file.js';
import { countEqual, nextZero } from './levels.js';
import { type PageBody, PageReader } from './pages.js';
import type { LeafNode } from './schema.js';
import {
  dictionarySource,
  ENCODINGS,
  type LeafBuilder,
  physicalDtype,
  type ValueSource,
  valueSource,
} from './values.js';

/** Steps through the rows of one leaf in one row group, and holds one page at a time. */
export class LeafCursor {
  /** What the last `read` took. Levels that the leaf does not have stay empty. */
  readonly repetitions = new ByteSink();
  readonly definitions = new ByteSink();
  readonly values: LeafBuilder;
  entries = 0;

  private readonly pages: PageReader;
  private readonly physical: LeafBuilder;
  private dictionary: LeafColumn | undefined;
  /** The rows that lie before the cursor. */
  private row = 0;
  /** The page that is held, its entries from `at` on, and the page after it. */
  private body: PageBody | undefined;
  private source: ValueSource | undefined;
  private encoding = 0;
  private at = 0;
  private pageEntries = 0;
  private next: PagePlace;

  /** Without `readsValues`, only the levels are decoded. */
  constructor(
    file: ParquetFile,
    private readonly chunk: Chunk,
    private readonly leaf: LeafNode,
    readAhead: number,
    private readonly readsValues: boolean,
  ) {
    this.pages = new PageReader(file, chunk, leaf, readAhead);
    this.values = leafBuilder(leaf.dtype ?? 'text');
    this.physical = leafBuilder(physicalDtype(leaf.element));
    this.next = { offset: this.pages.start, rowsBefore: 0, entriesBefore: 0 };
  }

  /** Takes rows `[start, end)`, which must not lie before those taken so far. */
  async read(start: number, end: number): Promise<void> {
    if (start > this.row) await this.seek(start);
    this.repetitions.length = this.definitions.length = this.entries = 0;
    this.values.truncate(0);
    await this.advance(end, true);
    if (this.row < end) throw new Error(`column ${show(this.leaf.element.name)} has fewer rows than its row group`);
  }

  private async seek(row: number): Promise<void> {
    const known = this.chunk.pages.findLast(({ rowsBefore }) => rowsBefore <= row);
    if (row >= this.next.rowsBefore) {
      if (known && known.offset > this.next.offset) this.next = known;
      [this.row, this.at] = [this.next.rowsBefore, this.pageEntries];
    }
    await this.advance(row, false);
  }

  /** Moves to the start of a row. Only the next row's first entry shows that a list has ended, and that may be in the next page. */
  private async advance(row: number, keeps: boolean): Promise<void> {
    const isFlat = this.leaf.slotRepetition === 0;
    while (!(isFlat && this.row === row)) {
      if (this.at === this.pageEntries && !(await this.loadPage(keeps ? 0 : row))) return;
      const { at } = this;
      const end = this.passRows(row - this.row);
      this.take(at, end, keeps);
      if (end < this.pageEntries) return;
    }
  }

  private passRows(most: number): number {
    const { repetitions } = this.body!;
    let [rows, end] = [Math.min(most, this.pageEntries - this.at), this.at];
    if (repetitions) {
      const levels = asBuffer(repetitions);
      for (rows = 0; (end = nextZero(levels, end)) < levels.length && rows < most; end++) rows++;
    } else {
      end += rows;
    }
    this.row += rows;
    return (this.at = end);
  }

  private take(start: number, end: number, keeps: boolean): void {
    const { repetitions, definitions } = this.body!;
    if (keeps) {
      if (repetitions) this.repetitions.append(repetitions.subarray(start, end));
      if (definitions) this.definitions.append(definitions.subarray(start, end));
      this.entries += end - start;
    }
    if (!this.readsValues) return;
    const count = definitions ? countEqual(definitions.subarray(start, end), this.leaf.definition) : end - start;
    if (count === 0) return;
    const source = (this.source ??= this.openValues());
    if (!keeps) source(count);
    else if (isCoded(this.encoding)) source(count, this.values);
    else this.convertInto(this.values, source, count);
  }

  private convertInto(target: LeafBuilder, source: ValueSource, count: number): void {
    const { convert } = this.leaf;
    if (!convert) return source(count, target);
    this.physical.truncate(0);
    source(count, this.physical);
    convert(this.physical.view(), target);
  }

  private openValues(): ValueSource {
    const { definitions, values } = this.body!;
    const count = definitions ? countEqual(definitions, this.leaf.definition) : this.pageEntries;
    if (!isCoded(this.encoding)) return valueSource(this.encoding, values, count, this.leaf.element);
    if (!this.dictionary) throw new Error(`column ${show(this.leaf.element.name)} lacks its dictionary`);
    return dictionarySource(values, count, this.dictionary);
  }

  /** Holds the next page that may have a row from `firstWanted` on, and returns false at the chunk's end. */
  private async loadPage(firstWanted: number): Promise<boolean> {
    this.body = this.source = undefined;
    while (this.next.entriesBefore < this.chunk.metadata.num_values) {
      const place = this.next;
      const header = await this.pages.headerAt(place.offset);
      if (header.isDictionary) {
        this.next = { ...place, offset: header.end };
        continue;
      }
      if (isCoded(header.encoding) && this.readsValues) this.dictionary ??= await this.readDictionary();
      const isSkipped = header.rows !== undefined && place.rowsBefore + header.rows <= firstWanted;
      const body = isSkipped ? undefined : await this.pages.bodyOf(header);
      const rows = header.rows ?? countZeros(asBuffer(body!.repetitions!));
      this.next = {
        offset: header.end,
        rowsBefore: place.rowsBefore + rows,
        entriesBefore: place.entriesBefore + header.entries,
      };
      if (place.offset > (this.chunk.pages.at(-1)?.offset ?? 0)) this.chunk.pages.push(place);
      this.row = isSkipped ? this.next.rowsBefore : this.row;
      if (!body || header.entries === 0) continue;
      [this.body, this.encoding, this.at, this.pageEntries] = [body, header.encoding, 0, header.entries];
      return true;
    }
    return false;
  }

  private async readDictionary(): Promise<LeafColumn | undefined> {
    const header = await this.pages.headerAt(this.pages.start);
    if (!header.isDictionary) return undefined;
    const [{ values }, dictionary] = [await this.pages.bodyOf(header), leafBuilder(this.values.dtype)];
    this.convertInto(
      dictionary,
      valueSource(ENCODINGS.PLAIN, values, header.entries, this.leaf.element),
      header.entries,
    );
    return dictionary.view();
  }
}

function isCoded(encoding: number): boolean {
  return encoding === ENCODINGS.RLE_DICTIONARY || encoding === ENCODINGS.PLAIN_DICTIONARY;
}

function countZeros(levels: Buffer): number {
  let count = 0;
  for (let at = nextZero(levels, 0); at < levels.length; at = nextZero(levels, at + 1)) count++;
  return count;
}
