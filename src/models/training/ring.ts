/** Moves arrays round a ring of TCP connections. A message is its count of values as a uint32, and then the values. */
import { connect } from 'node:net';
import { Link, listenForLinks } from '../../runners/link.js';
import type { GangPlace } from '../../runners/multiprocess/protocol.js';
import type { GangContext } from '../../runners/runner.js';
import { asBuffer } from '../../support/bytes.js';
import { TfshardError } from '../../support/errors.js';
import { rangesOf, sum } from '../../support/numbers.js';
import { ALIGNMENT } from '../../tensorflow/memory.js';

type Gang = Pick<GangContext, 'rank' | 'size' | 'host' | 'allGather'>;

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
    private readonly links?: { next: Link; previous: Link },
  ) {}

  static async join(gang: Gang, secret: string): Promise<Ring> {
    const { rank, size, host = '127.0.0.1' } = gang;
    if (size === 1) return new Ring(gang);
    let onPrevious: (link: Link) => void = () => {};
    const accepted = new Promise<Link>((resolve) => (onPrevious = resolve));
    const listener = await listenForLinks(host, secret, `ring ${(rank + size - 1) % size}`, onPrevious);
    try {
      const addresses = await gang.allGather(listener.address);
      const next = new Link(connect(addresses[(rank + 1) % size]));
      await next.prove(secret, 'caller', `ring ${rank}`);
      return new Ring(gang, { next, previous: await accepted });
    } finally {
      listener.close();
    }
  }

  /** Replaces the values with their sums. Each stretch is added up by one member and copied to the rest, so all get the same bits. */
  async sum(...arrays: Float32Array[]): Promise<void> {
    await this.reduceScatter(arrays);
    await this.allGather(arrays);
  }

  sumAll(arrays: readonly Float32Array[]): Promise<void> {
    return this.sum(...arrays);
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
    return this.circulate(arrays, -1, async (target) => {
      for (const [start, end] of rangesOf(target.length, PIECE_VALUES)) {
        await this.receive(this.incoming.subarray(0, end - start));
        addTo(target.subarray(start, end), this.incoming);
      }
    });
  }

  /** Fills the other stretches of each array from the members that own them. */
  allGather(arrays: readonly Float32Array[]): Promise<void> {
    return this.circulate(arrays, 0, (target) => this.receive(target));
  }

  /** Every member's words, by rank. They may differ in length, up to `most`. */
  async collect(own: Int32Array, most: number): Promise<Int32Array[]> {
    const { rank, size } = this.gang;
    const all = new Array<Int32Array>(size).fill(own);
    for (let turn = 0; turn < size - 1; turn++) {
      await this.pass([all.at(rank - turn)!], async (length) => {
        if (length > most) throw mismatch(length, `at most ${most}`);
        await this.receive((all[(rank - turn - 1 + size) % size] = new Int32Array(length)));
      });
    }
    return all;
  }

  close(): void {
    this.links?.next.socket.destroy();
    this.links?.previous.socket.destroy();
  }

  /** Sends the stretches of the member at `offset` from this one, and then passes on each that arrives. */
  private async circulate(
    arrays: readonly Float32Array[],
    offset: number,
    take: (target: Float32Array) => Promise<void>,
  ): Promise<void> {
    const { rank, size } = this.gang;
    const stretches = (turn: number): Float32Array[] =>
      arrays.map((values) => stretchOf(values, { rank: (rank + offset - turn + size) % size, size }));
    for (let turn = 0; turn < size - 1 && arrays.length > 0; turn++) {
      const targets = stretches(turn + 1);
      await this.pass(stretches(turn), async (length) => {
        if (length !== lengthOf(targets)) throw mismatch(length, lengthOf(targets));
        for (const target of targets) await take(target);
      });
    }
  }

  private async pass(
    outgoing: readonly (Float32Array | Int32Array)[],
    receive: (length: number) => Promise<void>,
  ): Promise<void> {
    const { next, previous } = this.links!;
    next.socket.cork();
    const writes = [Uint32Array.of(lengthOf(outgoing)), ...outgoing].map((values) => next.write(asBuffer(values)));
    next.socket.uncork();
    await Promise.all([...writes, previous.readInto(Buffer.alloc(4)).then((header) => receive(header.readUInt32LE()))]);
  }

  private async receive(target: Float32Array | Int32Array): Promise<void> {
    await this.links!.previous.readInto(asBuffer(target));
  }
}

export function addTo(totals: Float32Array, values: Float32Array): void {
  for (let index = 0; index < totals.length; index++) totals[index] += values[index];
}

const lengthOf = (arrays: readonly ArrayLike<number>[]): number => sum(arrays.map(({ length }) => length));

function mismatch(length: number, due: number | string): TfshardError {
  return new TfshardError(`a worker sent ${length} values where ${due} were due, so the workers' models differ`);
}
