import { connect } from 'node:net';
import { Link, LINK_BROKEN, type Address } from '../../../runners/link.js';

const SPARE_BYTES = 4096;

/** A link that calls a listener, and has the system put what arrives straight into the reader's array. A stream would copy it twice more. */
export class DirectLink extends Link {
  constructor(
    address: Address,
    private readonly arrivals = new Arrivals(),
  ) {
    super(
      connect({
        ...address,
        onread: { buffer: () => arrivals.landing(), callback: (length, bytes) => arrivals.receive(bytes, length) },
      }),
    );
    for (const event of ['end', 'close']) this.socket.on(event, () => arrivals.close());
  }

  override async readInto(target: Buffer): Promise<Buffer> {
    const filled = this.arrivals.fill(target);
    if (this.arrivals.isEmpty) this.socket.resume();
    await filled;
    return target;
  }
}

class Arrivals {
  /** What came before it was asked for. The socket pauses while there is any, so a peer cannot fill our memory. */
  private readonly early: Uint8Array[] = [];
  private readonly spare = new Uint8Array(SPARE_BYTES);
  private reader: { rest: Uint8Array; resolve(): void; reject(error: Error): void } | undefined;
  private isClosed = false;

  get isEmpty(): boolean {
    return this.early.length === 0;
  }

  /** Where the next bytes go. Node asks after each arrival, and so often before the next reader is known. */
  landing(): Uint8Array {
    return this.reader?.rest ?? this.spare;
  }

  /** Returns whether to read on. */
  receive(bytes: Uint8Array, length: number): boolean {
    if (bytes === this.spare) this.early.push(bytes.slice(0, length));
    else this.reader!.rest = bytes.subarray(length);
    this.serve();
    return this.isEmpty;
  }

  fill(target: Uint8Array): Promise<void> {
    return new Promise((resolve, reject) => {
      this.reader = { rest: target, resolve, reject };
      this.serve();
    });
  }

  close(): void {
    this.isClosed = true;
    this.serve();
  }

  private serve(): void {
    const { reader, early } = this;
    if (!reader) return;
    while (reader.rest.length > 0 && early.length > 0) {
      const taken = early[0].subarray(0, reader.rest.length);
      reader.rest.set(taken);
      reader.rest = reader.rest.subarray(taken.length);
      if (taken.length === early[0].length) early.shift();
      else early[0] = early[0].subarray(taken.length);
    }
    if (reader.rest.length > 0 && !this.isClosed) return;
    this.reader = undefined;
    if (reader.rest.length === 0) reader.resolve();
    else reader.reject(Object.assign(new Error('the connection to another worker has broken'), { code: LINK_BROKEN }));
  }
}
