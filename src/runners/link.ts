import { createHmac, randomBytes, timingSafeEqual } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type AddressInfo, type Socket } from 'node:net';
import { asBuffer } from '../support/bytes.js';
import { limit, limitError } from '../support/limits.js';
import { TfshardError } from '../support/errors.js';

/** The `code` of errors that mean that the other end has gone. */
export const LINK_BROKEN = 'ELINK';

const PROOF_BYTES = 32;
const HANDSHAKE_MS = 30_000;

export interface Address {
  host: string;
  port: number;
}

/** A socket that is read in exact amounts. What has not been asked for stays in the socket, so a peer cannot fill our memory. */
export class Link {
  private isClosed = false;
  private wake = (): void => {};

  constructor(readonly socket: Socket) {
    socket.setNoDelay(true).setKeepAlive(true, 10_000);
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
      else if (this.isClosed) throw brokenLink();
      else await new Promise<void>((resolve) => (this.wake = resolve));
    }
    return target;
  }

  write(bytes: Uint8Array): Promise<void> {
    return new Promise((resolve, reject) =>
      this.socket.write(bytes, (error) => (error ? reject(brokenLink()) : resolve())),
    );
  }

  sendJson(value: unknown): Promise<void> {
    const bytes = Buffer.from(JSON.stringify(value));
    return this.write(Buffer.concat([asBuffer(Uint32Array.of(bytes.length)), bytes]));
  }

  async readJson<Value>(): Promise<Value> {
    const length = (await this.readInto(Buffer.alloc(4))).readUInt32LE();
    if (length > limit('RECORD_BYTES')) throw limitError('RECORD_BYTES', `a message of ${length} bytes`);
    const text = (await this.readInto(Buffer.alloc(length))).toString();
    try {
      return JSON.parse(text) as Value;
    } catch (cause) {
      throw new TfshardError('a message between a worker and the driver is damaged', { cause });
    }
  }

  /** Both sides show that they hold the secret without sending it. Naming the role and the purpose stops a proof from being replayed. */
  async prove(secret: string, role: 'caller' | 'listener', purpose: string): Promise<void> {
    const proof = (prover: string, challenge: Buffer): Buffer =>
      createHmac('sha256', secret).update(`${prover} ${purpose}`).update(challenge).digest();
    const challenge = randomBytes(PROOF_BYTES);
    await this.write(challenge);
    const theirChallenge = await this.readInto(Buffer.alloc(PROOF_BYTES));
    if (role === 'caller') await this.write(proof(role, theirChallenge));
    const answer = await this.readInto(Buffer.alloc(PROOF_BYTES));
    if (!timingSafeEqual(answer, proof(role === 'caller' ? 'listener' : 'caller', challenge)))
      throw new Error(`a peer does not hold the job's secret`);
    if (role === 'listener') await this.write(proof(role, theirChallenge));
  }
}

function brokenLink(): Error {
  return Object.assign(new Error('the connection to another worker has broken'), { code: LINK_BROKEN });
}

/** Passes on the callers that prove that they hold the secret, and cuts off the rest. */
export async function listenForLinks(
  host: string,
  secret: string,
  purpose: string,
  onLink: (link: Link) => void,
): Promise<{ address: Address; close(): void }> {
  const unproven = new Set<Socket>();
  const server = createServer((socket) => {
    const link = new Link(socket.setTimeout(HANDSHAKE_MS, () => socket.destroy()));
    unproven.add(socket);
    const onProven = (): void => {
      unproven.delete(socket.setTimeout(0));
      onLink(link);
    };
    link.prove(secret, 'listener', purpose).then(onProven, () => unproven.delete(socket.destroy()));
  });
  await once(server.listen(0, host), 'listening');
  return {
    address: { host, port: (server.address() as AddressInfo).port },
    close() {
      server.close();
      for (const socket of unproven) socket.destroy();
    },
  };
}
