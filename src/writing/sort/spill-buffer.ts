import { storageFor } from '../../storage/registry.js';
import type { FileWriter } from '../../storage/storage.js';
import { ByteSink } from '../../support/bytes.js';
import { clamp } from '../../support/numbers.js';
import { Spare } from '../../support/spare.js';
import { compareSortKeys, type Run, RunWriter, sortBufferBytes } from './runs.js';

/** The entries that are sorted together, such as those of one split. */
export class Channel {
  offsets = new Uint32Array(256);
  count = 0;
  bytes = 0;

  /** Hashes are spread evenly, which allows a much faster sort. */
  constructor(
    readonly isHashed: boolean,
    readonly runs: Run[],
  ) {}
}

const INSERTION_SORT_LIMIT = 32;

const entryMemory = new Spare<ByteSink>();

/** Holds entries up to a budget, then writes each channel as a sorted run of one spill file. */
export class SpillBuffer {
  private readonly budget = sortBufferBytes();
  /** Pages that are never written to take no memory, so the whole budget is reserved at once. */
  readonly entries = entryMemory.take(this.budget) ?? new ByteSink(this.budget);
  private readonly channels: Channel[] = [];
  private output: { file: FileWriter; runs: RunWriter } | undefined;

  constructor(private readonly path: string) {}

  /** The channel's runs are added to `runs`. */
  openChannel(isHashed: boolean, runs: Run[]): Channel {
    this.channels.push(new Channel(isHashed, runs));
    return this.channels.at(-1)!;
  }

  hasRoomFor(size: number): boolean {
    return this.entries.length === 0 || this.entries.length + size <= this.budget;
  }

  /** Notes that an entry of this size is about to be written to `entries`. */
  admit(channel: Channel, size: number): void {
    if (channel.count === channel.offsets.length) {
      const larger = new Uint32Array(channel.count * 2);
      larger.set(channel.offsets);
      channel.offsets = larger;
    }
    channel.offsets[channel.count++] = this.entries.length;
    channel.bytes += size;
    this.entries.reserve(size);
  }

  async spill(): Promise<void> {
    const { view } = this.entries;
    for (const channel of this.channels.filter(({ count }) => count > 0)) {
      if (!this.output) {
        const file = await storageFor(this.path).create(this.path);
        this.output = { file, runs: new RunWriter(this.path, file) };
      }
      const { runs } = this.output;
      const offsets = channel.offsets.subarray(0, channel.count);
      const order = channel.isHashed ? sortHashed(view, offsets) : sortAny(view, offsets);
      runs.beginRun(channel.bytes);
      for (let next = 0; next < order.length; await runs.flush()) next = addUntilFull(runs, view, order, next);
      const run = await runs.endRun();
      channel.runs.push(channel.isHashed ? { ...run, samples: [] } : run);
      channel.count = channel.bytes = 0;
    }
    this.entries.length = 0;
  }

  async close(): Promise<void> {
    await this.spill();
    await this.output?.file.close();
    entryMemory.keep(this.budget, this.entries);
  }

  async abandon(): Promise<void> {
    await this.output?.file.abandon();
  }
}

function addUntilFull(runs: RunWriter, view: DataView, order: Uint32Array, next: number): number {
  while (next < order.length && !runs.add(view, order[next++]));
  return next;
}

function sortAny(view: DataView, offsets: Uint32Array): Uint32Array {
  const isSorted = offsets.every(
    (offset, index) => index === 0 || compareSortKeys(view, offsets[index - 1], view, offset) <= 0,
  );
  return isSorted ? offsets : offsets.sort((a, b) => compareSortKeys(view, a, view, b));
}

/** A counting sort on the leading bits leaves a few entries in each bucket, which insertion puts in order. */
function sortHashed(view: DataView, offsets: Uint32Array): Uint32Array {
  const shift = 32 - clamp(Math.floor(Math.log2(offsets.length)), 1, 16);
  const ends = new Uint32Array(2 ** (32 - shift));
  const leads = new Uint32Array(offsets.length);
  for (let index = 0; index < offsets.length; index++)
    ends[(leads[index] = view.getUint32(offsets[index])) >>> shift]++;
  for (let bucket = 0, start = 0; bucket < ends.length; bucket++) {
    const size = ends[bucket];
    ends[bucket] = start;
    start += size;
  }
  const order = new Uint32Array(offsets.length);
  const sortedLeads = new Uint32Array(offsets.length);
  for (let index = 0; index < offsets.length; index++) {
    const place = ends[leads[index] >>> shift]++;
    order[place] = offsets[index];
    sortedLeads[place] = leads[index];
  }
  for (let bucket = 0, start = 0; bucket < ends.length; start = ends[bucket++]) {
    if (ends[bucket] - start > INSERTION_SORT_LIMIT) sortAny(view, order.subarray(start, ends[bucket]));
    else insertionSort(view, order, sortedLeads, start, ends[bucket]);
  }
  return order;
}

function insertionSort(view: DataView, order: Uint32Array, leads: Uint32Array, start: number, end: number): void {
  for (let next = start + 1; next < end; next++) {
    const offset = order[next];
    const lead = leads[next];
    let at = next;
    for (
      ;
      at > start &&
      (leads[at - 1] > lead || (leads[at - 1] === lead && compareSortKeys(view, order[at - 1], view, offset) > 0));
      at--
    ) {
      order[at] = order[at - 1];
      leads[at] = leads[at - 1];
    }
    order[at] = offset;
    leads[at] = lead;
  }
}
