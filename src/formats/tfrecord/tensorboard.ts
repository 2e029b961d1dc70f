/** TensorBoard event files: TFRecords of `Event { 1: wall time, 2: step, 3: file version, 5: Summary { 1: { 1: tag, 2: value } } }`. */
import { appendFileSync, mkdirSync } from 'node:fs';
import { writeAll } from '../../storage/files.js';
import { joinPath, schemeOf } from '../../storage/paths.js';
import { asBuffer, ByteSink, viewOf } from '../../support/bytes.js';
import { FOOTER_BYTES, frameRecord, HEADER_BYTES } from './records.js';

/** A store cannot append, so there the events go into a new file this often. */
const UPLOAD_MS = 30_000;

export class EventWriter {
  private name: string | undefined;
  private held: Buffer[] = [];
  private lastUpload = Date.now();
  private uploading = Promise.resolve();

  constructor(private readonly folder: string) {}

  async close(): Promise<void> {
    this.upload();
    await this.uploading;
  }

  addScalars(step: number, scalars: Record<string, number>): void {
    if (Date.now() - this.lastUpload > UPLOAD_MS) this.upload();
    if (this.name === undefined) {
      if (!schemeOf(this.folder)) mkdirSync(this.folder, { recursive: true });
      this.name = `events.out.tfevents.${Math.floor(Date.now() / 1000)}.tfshard.${process.pid}`;
      this.append(field(3, Buffer.from('brain.Event:2')));
    }
    const values = Object.entries(scalars).map(([tag, value]) =>
      field(1, field(1, Buffer.from(tag)), Uint8Array.of(0x15), asBuffer(Float32Array.of(value))),
    );
    this.append(Uint8Array.of(0x10), varint(step), field(5, ...values));
  }

  private append(...fields: Uint8Array[]): void {
    const event = Buffer.concat([Uint8Array.of(0x09), asBuffer(Float64Array.of(Date.now() / 1000)), ...fields]);
    const record = Buffer.concat([Buffer.alloc(HEADER_BYTES), event, Buffer.alloc(FOOTER_BYTES)]);
    frameRecord(viewOf(record), 0, event.length);
    if (schemeOf(this.folder)) this.held.push(record);
    else appendFileSync(joinPath(this.folder, this.name!), record);
  }

  private upload(): void {
    if (this.held.length === 0) return;
    const [path, bytes] = [joinPath(this.folder, this.name!), Buffer.concat(this.held)];
    [this.name, this.held, this.lastUpload] = [undefined, [], Date.now()];
    (this.uploading = this.uploading.then(() => writeAll(path, bytes))).catch(() => {});
  }
}

function field(number: number, ...parts: Uint8Array[]): Buffer {
  const content = Buffer.concat(parts);
  return Buffer.concat([Uint8Array.of((number << 3) | 2), varint(content.length), content]);
}

function varint(value: number): Buffer {
  const sink = new ByteSink(5);
  sink.putVarint(value);
  return sink.contents();
}
