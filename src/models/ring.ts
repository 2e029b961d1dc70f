/** Sums arrays across a gang, round a ring of TCP connections. A message is its length as a uint32, then raw floats. */
import { createHmac, randomBytes, timingSafeEqual } from 'node:crypto';
import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import type { GangContext } from '../runners/runner.js';
import { asBuffer } from '../support/bytes.js';

/** The `code` of errors that mean that a neighbour has gone. */
export const RING_BROKEN = 'ERING';

const PROOF_BYTES = 32;
const HANDSHAKE_MS = 30_000;

type Gang = Pick<GangContext, 'rank' | 'size' | 'allGather'>;

/** A socket that is read in exact amounts. What has not been asked for stays in the socket, so a peer cannot fill our memory. */
class Link {
  private isClosed = false;
  private wake = (): void => {};

  constructor(readonly socket: Socket) {
    socket.setNoDelay(true);
    socket.on('readable', () => this.wake()).on('error', () => {});
    for (const event of ['end', 'close']) {
      socket.on(event, () => {
        this.isClosed = true;
        this.wake();
      });
    }
  }

  async readInto(target: Buffer): Promise<Buffer> {
    for (let filled = 0; filled < target.length;) {
      const chunk = this.socket.read(
        Math.min(target.length - filled, this.socket.readableLength) || undefined,
      ) as Buffer | null;
      if (chunk) filled += chunk.copy(target, filled);
      else if (this.isClosed) throw brokenRing();
      else await new Promise<void>((resolve) => (this.wake = resolve));
    }
    return target;
  }

  write(bytes: Uint8Array): Promise<void> {
    return new Promise((resolve, reject) =>
      this.socket.write(bytes, (error) => (error ? reject(brokenRing()) : resolve())),
    );
  }

  /** Both sides show that they hold the secret without sending it. Naming the role and rank stops a proof from being replayed. */
  async prove(secret: string, role: 'caller' | 'listener', callerRank: number): Promise<void> {
    const proof = (prover: string, challenge: Buffer): Buffer =>
      createHmac('sha256', secret).update(`${prover} ${callerRank}`).update(challenge).digest();
    const challenge = randomBytes(PROOF_BYTES);
    await this.write(challenge);
    const theirChallenge = await this.readInto(Buffer.alloc(PROOF_BYTES));
    if (role === 'caller') await this.write(proof(role, theirChallenge));
    const answer = await this.readInto(Buffer.alloc(PROOF_BYTES));
    if (!timingSafeEqual(answer, proof(role === 'caller' ? 'listener' : 'caller', challenge)))
      throw new Error(`a peer on the ring does not hold the job's secret`);
    if (role === 'listener') await this.write(proof(role, theirChallenge));
  }
}

function brokenRing(): Error {
  return Object.assign(new Error('a neighbour on the ring of workers has gone'), { code: RING_BROKEN });
}

export class Ring {
  private incoming = new Float32Array(0);

  private constructor(
    private readonly gang: Gang,
    private readonly links?: { next: Link; previous: Link },
  ) {}

  static async join(gang: Gang, secret: string, host = '127.0.0.1'): Promise<Ring> {
    const { rank, size } = gang;
    if (size === 1) return new Ring(gang);
    const server = createServer();
    const unproven = new Set<Socket>();
    const accepted = new Promise<Link>((resolve) => {
      server.on('connection', (socket) => {
        const link = new Link(socket.setTimeout(HANDSHAKE_MS, () => socket.destroy()));
        unproven.add(socket);
        const onProven = (): void => {
          unproven.delete(socket.setTimeout(0));
          resolve(link);
        };
        link
          .prove(secret, 'listener', (rank + size - 1) % size)
          .then(onProven, () => unproven.delete(socket.destroy()));
      });
    });
    try {
      await once(server.listen(0, host), 'listening');
      const addresses = await gang.allGather({ host, port: (server.address() as AddressInfo).port });
      const next = new Link(connect(addresses[(rank + 1) % size]));
      await next.prove(secret, 'caller', rank);
      return new Ring(gang, { next, previous: await accepted });
    } finally {
      server.close();
      for (const socket of unproven) socket.destroy();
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

  close(): void {
    this.links?.next.socket.destroy();
    this.links?.previous.socket.destroy();
  }

  private async pass(outgoing: Float32Array, target: Float32Array): Promise<void> {
    const { next, previous } = this.links!;
    const receive = async (): Promise<void> => {
      const length = (await previous.readInto(Buffer.alloc(4))).readUInt32LE();
      if (length !== target.length)
        throw new Error(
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
