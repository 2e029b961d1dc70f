/** Sums arrays across a gang, round a ring of TCP connections. A message is its length as a uint32, then raw floats. */
import { connect } from 'node:net';
import { Link, listenForLinks } from '../../runners/link.js';
import type { GangContext } from '../../runners/runner.js';
import { asBuffer } from '../../support/bytes.js';
import { TfshardError } from '../../support/errors.js';

type Gang = Pick<GangContext, 'rank' | 'size' | 'host' | 'allGather'>;

const SMALL_VALUES = 1 << 18;

export class Ring {
  private incoming = new Float32Array(0);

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
  async sum(values: Float32Array): Promise<void> {
    const { rank, size } = this.gang;
    const stretch = (index: number): Float32Array => {
      const wrapped = (index + size) % size;
      return values.subarray(
        Math.floor((values.length * wrapped) / size),
        Math.floor((values.length * (wrapped + 1)) / size),
      );
    };
    for (let turn = 0; turn < size - 1; turn++) {
      const own = stretch(rank - turn - 1);
      if (this.incoming.length < own.length) this.incoming = new Float32Array(own.length + 1);
      const { incoming } = this;
      await this.pass(stretch(rank - turn), incoming.subarray(0, own.length));
      for (let index = 0; index < own.length; index++) own[index] += incoming[index];
    }
    for (let turn = 0; turn < size - 1; turn++) await this.pass(stretch(rank + 1 - turn), stretch(rank - turn));
  }

  /** Small arrays travel together, since each trip round the ring has its cost. */
  async sumAll(arrays: readonly Float32Array[]): Promise<void> {
    const small = arrays.filter(({ length }) => length < SMALL_VALUES);
    const joined = new Float32Array(small.reduce((total, { length }) => total + length, 0));
    let at = 0;
    for (const array of small) joined.set(array, (at += array.length) - array.length);
    for (const array of [joined, ...arrays.filter(({ length }) => length >= SMALL_VALUES)]) await this.sum(array);
    at = 0;
    for (const array of small) array.set(joined.subarray(at, (at += array.length)));
  }

  close(): void {
    this.links?.next.socket.destroy();
    this.links?.previous.socket.destroy();
  }

  private async pass(outgoing: Float32Array, target: Float32Array): Promise<void> {
    const { next, previous } = this.links!;
    const receive = async (): Promise<void> => {
      const length = (await previous.readInto(Buffer.alloc(4))).readUInt32LE();
      if (length !== target.length)
        throw new TfshardError(
          `a worker sent ${length} values where ${target.length} were due, so the workers' models differ`,
        );
      await previous.readInto(asBuffer(target));
    };
    next.socket.cork();
    const writes = [next.write(asBuffer(Uint32Array.of(outgoing.length))), next.write(asBuffer(outgoing))];
    next.socket.uncork();
    await Promise.all([...writes, receive()]);
  }
}
