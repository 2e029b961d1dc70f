/** A thread that answers each image job with its pixels, in order. */
import { on } from 'node:events';
import { parentPort } from 'node:worker_threads';
import type { Pixels } from '../../../formats/images/png.js';
import { defineTask } from '../../../runners/execute.js';
import { asBuffer } from '../../../support/bytes.js';
import { serializeError, type SerializedError } from '../../../support/errors.js';
import { type ImageJob, runImageJob } from './decoding.js';

export type DecodeReply = { pixels: Pixels } | { error: SerializedError };

export const decodeTask = defineTask('models/inputs/images/decode-task.js', run);

async function run(_args: null): Promise<void> {
  const port = parentPort!;
  for await (const [job] of on(port, 'message') as AsyncIterable<[ImageJob]>) {
    try {
      const pixels = await runImageJob({ ...job, bytes: asBuffer(job.bytes) });
      // What fills its memory is the decoder's own, and need not be copied.
      const { buffer, byteLength } = pixels.data;
      const isOwn = byteLength === buffer.byteLength && !Buffer.isBuffer(pixels.data);
      port.postMessage({ pixels } satisfies DecodeReply, isOwn ? [buffer as ArrayBuffer] : []);
    } catch (error) {
      port.postMessage({ error: serializeError(error) } satisfies DecodeReply);
    }
  }
}
