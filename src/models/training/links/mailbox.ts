/**
 * Between two members on one computer, large messages go through a file in shared memory, at a third of the cost of
 * loopback TCP. The file is a few slots that are used in turn. The link says when one is full, and when it is free again.
 */
import { randomBytes } from 'node:crypto';
import { closeSync, openSync, readSync, rmSync, writeSync, writevSync } from 'node:fs';
import type { Link } from '../../../runners/link.js';
import { asBuffer } from '../../../support/bytes.js';
import { TfshardError } from '../../../support/errors.js';
import { MIB } from '../../../support/numbers.js';

const SLOTS = 4;
const SLOT_BYTES = MIB;
const NAME_BYTES = 16;

const pathOf = (name: Buffer): string => `/dev/shm/tfshard-${name.toString('hex')}`;

export class Outbox {
  private sent = 0;

  private constructor(
    private readonly link: Link,
    private readonly file: number,
  ) {}

  /** Undefined if there is no room, or the other side does not see the file. It has a name only until that is known. */
  static async offer(link: Link): Promise<Outbox | undefined> {
    const name = randomBytes(NAME_BYTES);
    const file = create(pathOf(name));
    try {
      await link.write(name);
      const [isTaken] = await link.readInto(Buffer.alloc(1));
      if (file === undefined) return undefined;
      if (isTaken) return new Outbox(link, file);
      closeSync(file);
      return undefined;
    } finally {
      if (file !== undefined) rmSync(pathOf(name), { force: true });
    }
  }

  async write(parts: readonly Uint8Array[]): Promise<void> {
    for (const pieces of slotfuls(parts)) {
      if (this.sent >= SLOTS) await this.link.readInto(Buffer.alloc(1));
      const length = writevSync(this.file, pieces, (this.sent++ % SLOTS) * SLOT_BYTES);
      if (length !== pieces.reduce((total, piece) => total + piece.length, 0)) throw damaged();
      await this.link.write(asBuffer(Uint32Array.of(length)));
    }
  }

  close(): void {
    closeSync(this.file);
  }
}

export class Inbox {
  private received = 0;
  /** What is left of the current slot. */
  private at = 0;
  private end = 0;

  private constructor(
    private readonly link: Link,
    private readonly file: number,
  ) {}

  static async accept(link: Link): Promise<Inbox | undefined> {
    const file = openIfThere(pathOf(await link.readInto(Buffer.alloc(NAME_BYTES))));
    await link.write(Uint8Array.of(Number(file !== undefined)));
    return file === undefined ? undefined : new Inbox(link, file);
  }

  async readInto(target: Buffer): Promise<Buffer> {
    for (let filled = 0; filled < target.length;) {
      if (this.at === this.end) {
        const length = (await this.link.readInto(Buffer.alloc(4))).readUInt32LE();
        this.at = (this.received++ % SLOTS) * SLOT_BYTES;
        this.end = this.at + Math.min(length, SLOT_BYTES);
      }
      const count = readSync(this.file, target, filled, Math.min(target.length - filled, this.end - this.at), this.at);
      if (count === 0) throw damaged();
      filled += count;
      this.at += count;
      if (this.at === this.end) await this.link.write(Uint8Array.of(1));
    }
    return target;
  }

  close(): void {
    closeSync(this.file);
  }
}

/** The whole file is written at once, so that a full file system shows now and not in a step. */
function create(path: string): number | undefined {
  let file: number | undefined;
  try {
    file = openSync(path, 'wx', 0o600);
    if (writeSync(file, Buffer.alloc(SLOTS * SLOT_BYTES)) === SLOTS * SLOT_BYTES) return file;
  } catch {
    // The link carries everything instead.
  }
  if (file === undefined) return undefined;
  closeSync(file);
  rmSync(path);
  return undefined;
}

function openIfThere(path: string): number | undefined {
  try {
    return openSync(path, 'r');
  } catch {
    return undefined;
  }
}

function* slotfuls(parts: readonly Uint8Array[]): Generator<Uint8Array[]> {
  let pieces: Uint8Array[] = [];
  let room = SLOT_BYTES;
  for (let rest of parts)
    while (rest.length > 0) {
      const piece = rest.subarray(0, room);
      pieces.push(piece);
      rest = rest.subarray(piece.length);
      if ((room -= piece.length) > 0) continue;
      yield pieces;
      [pieces, room] = [[], SLOT_BYTES];
    }
  if (pieces.length > 0) yield pieces;
}

const damaged = (): TfshardError => new TfshardError('a message between two workers was cut short in /dev/shm');
