/** Exact counts of a column's terms in bounded memory: what does not fit is spilled to files, by a hash of the term. */

import { deserialize, serialize } from 'node:v8';
import { sortBufferBytes } from '../../writing/sort/runs.js';
import { readRange, writeAll } from '../../storage/files.js';
import { clamp, rangesOf, sum } from '../../support/numbers.js';
import { compareText } from '../../support/text.js';

/** A file of counts: for each partition, V8's serialization of its terms and their counts. */
export interface CountsFile {
  path: string;
  /** Where each partition ends in the file, and how many terms it has. */
  ends: number[];
  terms: number[];
}

export type TermCount = [term: string, count: number];

const PARTITIONS = 256;
/** About what a term takes in a Map, beside its characters. */
const ENTRY_BYTES = 64;

export class TermCounter {
  private readonly counts = new Map<string, number>();
  private bytes = 0;
  private readonly budget = sortBufferBytes();
  readonly files: CountsFile[] = [];

  constructor(private readonly stem: string) {}

  get isFull(): boolean {
    return this.bytes > this.budget;
  }

  add(term: string): void {
    const count = this.counts.get(term);
    if (count === undefined) this.bytes += ENTRY_BYTES + 2 * term.length;
    this.counts.set(term, (count ?? 0) + 1);
  }

  async spill(): Promise<void> {
    if (this.counts.size === 0) return;
    const partitions = Array.from({ length: PARTITIONS }, (): TermCount[] => []);
    for (const entry of this.counts) partitions[hashOf(entry[0]) % PARTITIONS].push(entry);
    this.counts.clear();
    this.bytes = 0;
    const sections = partitions.map((entries) => (entries.length > 0 ? serialize(entries) : Buffer.alloc(0)));
    const path = `${this.stem}-${this.files.length}`;
    await writeAll(path, Buffer.concat(sections));
    let end = 0;
    this.files.push({
      path,
      ends: sections.map(({ length }) => (end += length)),
      terms: partitions.map(({ length }) => length),
    });
  }
}

/** The commonest terms first, and equally common ones in their own order. */
export async function commonestTerms(files: readonly CountsFile[], most = Infinity): Promise<string[]> {
  const heldTerms = sortBufferBytes() / ENTRY_BYTES;
  const termsIn = (first: number, end: number): number => sum(files.map(({ terms }) => sum(terms.slice(first, end))));
  const byRank = (a: TermCount, b: TermCount): number => b[1] - a[1] || compareText(a[0], b[0]);
  let best: TermCount[] = [];
  let worstKept: TermCount | undefined;
  for (const [first, end] of rangesOf(
    PARTITIONS,
    clamp(Math.floor((PARTITIONS * heldTerms) / termsIn(0, PARTITIONS)), 1, PARTITIONS),
  )) {
    // A partition that is too large by itself is counted in several passes.
    const passes = Math.ceil(termsIn(first, end) / heldTerms);
    for (let pass = 0; pass < passes; pass++) {
      const totals = await addUp(files, first, end, (term) => passes === 1 || (hashOf(term) >>> 8) % passes === pass);
      for (const entry of totals) if (!worstKept || byRank(entry, worstKept) < 0) best.push(entry);
      if (best.length <= most) continue;
      best = best.sort(byRank).slice(0, most);
      worstKept = best.at(-1);
    }
  }
  return best.sort(byRank).map(([term]) => term);
}

async function addUp(
  files: readonly CountsFile[],
  first: number,
  end: number,
  takes: (term: string) => boolean,
): Promise<Map<string, number>> {
  const totals = new Map<string, number>();
  for (const { path, ends, terms } of files) {
    const start = ends[first - 1] ?? 0;
    const bytes = await readRange(path, start, ends[end - 1]);
    for (let partition = first; partition < end; partition++) {
      if (terms[partition] === 0) continue;
      const entries = deserialize(
        bytes.subarray((ends[partition - 1] ?? 0) - start, ends[partition] - start),
      ) as TermCount[];
      for (const [term, count] of entries) if (takes(term)) totals.set(term, (totals.get(term) ?? 0) + count);
    }
  }
  return totals;
}

/** FNV-1a over the UTF-16 code units. */
function hashOf(term: string): number {
  let hash = 0x811c9dc5;
  for (let index = 0; index < term.length; index++) hash = Math.imul(hash ^ term.charCodeAt(index), 0x01000193);
  return (hash ^ (hash >>> 16)) >>> 0;
}
