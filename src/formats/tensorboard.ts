/** TensorBoard event files: TFRecords of `Event { 1: wall time, 2: step, 3: file version, 5: Summary { 1: { 1: tag, 2: value } } }`. */
import { appendFileSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { asBuffer, ByteSink, viewOf } from '../support/bytes.js';
import { FOOTER_BYTES, frameRecord, HEADER_BYTES } from './tfrecord.js';

export class EventWriter {
  private path: string | undefined;

  constructor(private readonly folder: string) {}

  addScalars(step: number, scalars: Record<string, number>): void {
    if (this.path === undefined) {
      mkdirSync(this.folder, { recursive: true });
      this.path = join(this.folder, `events.out.tfevents.${Math.floor(Date.now() / 1000)}.tfshard.${process.pid}`);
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
    appendFileSync(this.path!, record);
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
