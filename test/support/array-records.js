import { writeFileSync } from 'node:fs';
import { arrayRecordShards } from '../../dist/formats/array-record/shards.js';

/** test/interop/python/array_records.py makes the same. */
export function sampleRecord(index) {
  const length = index >= 1000 ? 0 : index === 500 ? 150_000 : index % 300;
  return Buffer.from(Array.from({ length }, (_, place) => (index + place * place) % 251));
}

export async function recordsIn(path, range) {
  const records = [];
  for await (const { bytes, starts, ends } of arrayRecordShards.records.reader()(path, range))
    starts.forEach((start, index) => records.push(Buffer.from(bytes.subarray(start, ends[index]))));
  return records;
}

export const whole = (rows) => ({ skip: 0, take: rows, shardRows: rows });

/** Writes a file, whose chunks reach the assembler in cuts of `cutBytes`. */
export async function writeRecords(path, records, cutBytes = Infinity) {
  const parts = [];
  const assembler = arrayRecordShards.assembler(async (bytes) => void parts.push(Buffer.from(bytes)));
  const writer = await arrayRecordShards.records.writer({}, async (bytes) => {
    for (let at = 0; at < bytes.length; at += cutBytes) await assembler.add(bytes.subarray(at, at + cutBytes));
  });
  for (const bytes of records) await writer.add({ bytes, starts: [0], ends: [bytes.length] });
  await assembler.finish();
  writeFileSync(path, Buffer.concat(parts));
}
