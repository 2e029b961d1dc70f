/** Moves arrays round a ring of TCP connections. A message is its count of values as a uint32, and then the values. */
import { listenForLinks, type Link } from '../../runners/link.js';
import type { GangPlace } from '../../runners/multiprocess/protocol.js';
import type { GangContext } from '../../runners/runner.js';
import { asBuffer } from '../../support/bytes.js';
import { addTo } from '../../tensorflow/elementwise.js';
import { TfshardError } from '../../support/errors.js';
import { rangesOf, sum } from '../../support/numbers.js';
import { ALIGNMENT } from '../../tensorflow/memory.js';
import { DirectLink } from './links/direct-link.js';
import { Inbox, Outbox } from './links/mailbox.js';

type Gang = Pick<GangContext, 'rank' | 'size' | 'host' | 'allGather'>;

type Words = Float32Array | Int32Array;
type Read = (target: Words) => Promise<unknown>;

/** From this length on, a message goes through shared memory where there is any. */
const LARGE_VALUES = 1 << 16;
/** What is added at a time, while it is still in the processor's cache. */
const PIECE_VALUES = 1 << 16;

/** The part of an array that a member adds up. It starts where TensorFlow can adopt it. */
export function boundsOfStretch(length: number, { rank, size }: GangPlace): [start: number, end: number] {
  const start = (member: number): number =>
    Math.min(length, Math.ceil((length * member) / size / ALIGNMENT) * ALIGNMENT);
  return [start(rank), start(rank + 1)];
}

export function stretchOf(values: Float32Array, place: GangPlace): Float32Array {
  return values.subarray(...boundsOfStretch(values.length, place));
}

export class Ring {
  private readonly incoming = new Float32Array(PIECE_VALUES);

  private constructor(
    private readonly gang: Gang,
    private readonly links?: { next: Link; previous: Link; outbox?: Outbox; inbox?: Inbox },
  ) {}

  static async join(gang: Gang, secret: string): Promise<Ring> {
    const { rank, size, host = '127.0.0.1' } = gang;
    if (size === 1) return new Ring(gang);
    let onNext: (link: Link) => void = () => {};
    const accepted = new Promise<Link>((resolve) => (onNext = resolve));
    const listener = await listenForLinks(host, secret, `ring ${(rank + 1) % size}`, onNext);
    try {
      const addresses = await gang.allGather(listener.address);
      // Only a socket that calls can read in place, so each member calls the one that it receives from.
      const previous = new DirectLink(addresses.at(rank - 1)!);
      await previous.prove(secret, 'caller', `ring ${rank}`);
      const next = await accepted;
      const [outbox, inbox] = await Promise.all([Outbox.offer(next), Inbox.accept(previous)]);
      return new Ring(gang, { next, previous, outbox, inbox });
    } finally {
      listener.close();
    }
  }

  /** Replaces the values with their sums. Each stretch is added up by one member and copied to the rest, so all get the same bits. */
  async sum(...arrays: Float32Array[]): Promise<void> {
    await this.reduceScatter(arrays);
    await this.allGather(arrays);
  }

  /** The sums of a few numbers, in doubles, and in one trip. */
  async total(own: ArrayLike<number>): Promise<number[]> {
    if (this.gang.size === 1) return Array.from(own);
    const words = new Int32Array(Float64Array.from(own).buffer);
    const totals = new Array<number>(own.length).fill(0);
    for (const { buffer, length } of await this.collect(words, words.length)) {
      if (length !== words.length) throw mismatch(length, words.length);
      new Float64Array(buffer).forEach((value, index) => (totals[index] += value));
    }
    return totals;
  }

  /** Leaves the sums in this member's stretch of each array. The other stretches are spoilt. */
  reduceScatter(arrays: readonly Float32Array[]): Promise<void> {
    return this.circulate(arrays, -1, async (target, read) => {
      for (const [start, end] of rangesOf(target.length, PIECE_VALUES)) {
        await read(this.incoming.subarray(0, end - start));
        addTo(target.subarray(start, end), this.incoming);
      }
    });
  }

  /** Fills the other stretches of each array from the members that own them. */
  allGather(arrays: readonly Float32Array[]): Promise<void> {
    return this.circulate(arrays, 0, (target, read) => read(target));
  }

  /** Every member's words, by rank. They may differ in length, up to `most`. */
  async collect(own: Int32Array, most: number): Promise<Int32Array[]> {
    const { rank, size } = this.gang;
    const all = new Array<Int32Array>(size).fill(own);
    for (let turn = 0; turn < size - 1; turn++) {
      await this.pass([all.at(rank - turn)!], async (length, read) => {
        if (length > most) throw mismatch(length, `at most ${most}`);
        await read((all[(rank - turn - 1 + size) % size] = new Int32Array(length)));
      });
    }
    return all;
  }

  close(): void {
    this.links?.next.socket.destroy();
    this.links?.previous.socket.destroy();
    this.links?.outbox?.close();
    this.links?.inbox?.close();
  }

  /** Sends the stretches of the member at `offset` from this one, and then passes on each that arrives. */
  private async circulate(
    arrays: readonly Float32Array[],
    offset: number,
    take: (target: Float32Array, read: Read) => Promise<unknown>,
  ): Promise<void> {
    const { rank, size } = this.gang;
    const stretches = (turn: number): Float32Array[] =>
      arrays.map((values) => stretchOf(values, { rank: (rank + offset - turn + size) % size, size }));
    for (let turn = 0; turn < size - 1 && arrays.length > 0; turn++) {
      const targets = stretches(turn + 1);
      await this.pass(stretches(turn), async (length, read) => {
        if (length !== lengthOf(targets)) throw mismatch(length, lengthOf(targets));
        for (const target of targets) await take(target, read);
      });
    }
  }

  private async pass(outgoing: readonly Words[], take: (length: number, read: Read) => Promise<void>): Promise<void> {
    const { previous, inbox } = this.links!;
    const receive = async (): Promise<void> => {
      const length = (await previous.readInto(Buffer.alloc(4))).readUInt32LE();
      const source = (length >= LARGE_VALUES && inbox) || previous;
      await take(length, (target) => source.readInto(asBuffer(target)));
    };
    await Promise.all([this.send(outgoing), receive()]);
  }

  private send(arrays: readonly Words[]): Promise<unknown> {
    const { next, outbox } = this.links!;
    const length = lengthOf(arrays);
    const [header, ...parts] = [Uint32Array.of(length), ...arrays].map(asBuffer);
    if (outbox && length >= LARGE_VALUES) return Promise.all([next.write(header), outbox.write(parts)]);
    next.socket.cork();
    const writes = [header, ...parts].map((bytes) => next.write(bytes));
    next.socket.uncork();
    return Promise.all(writes);
  }
}

const lengthOf = (arrays: readonly ArrayLike<number>[]): number => sum(arrays.map(({ length }) => length));

function mismatch(length: number, due: number | string): TfshardError {
  return new TfshardError(`a worker sent ${length} values where ${due} were due, so the workers' models differ`);
}
