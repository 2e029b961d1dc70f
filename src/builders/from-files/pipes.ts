/** Inputs that can be read only once, or only by this process. */
import { createHash } from 'node:crypto';
import { constants, createReadStream, fstatSync, openSync, utimesSync } from 'node:fs';
import { Socket } from 'node:net';
import { basename } from 'node:path';
import { addAbortSignal, type Readable } from 'node:stream';
import { isatty } from 'node:tty';
import { writeWith } from '../../storage/files.js';
import { statUnwatched } from '../../storage/local.js';
import { absolutePath, schemeOf } from '../../storage/paths.js';
import { codeOf, locate, TfshardError, UsageError } from '../../support/errors.js';
import type { Observer } from '../../support/events.js';
import { limit, limitError } from '../../support/limits.js';

export interface Pipe {
  name: string;
  /** A descriptor of this process, or the path of a FIFO. */
  source: number | string;
}

const STANDARD_INPUT = 0;

export function pipeAt(target: string): Pipe | undefined {
  if (target === '-' || target === '/dev/stdin') return { name: 'standard input', source: STANDARD_INPUT };
  // Even if it is a plain file, a worker would find something else at such a path.
  const descriptor = /^\/(?:dev|proc\/self)\/fd\/(\d+)$/.exec(target)?.[1];
  if (descriptor !== undefined)
    return { name: descriptor === '0' ? 'standard input' : 'piped input', source: Number(descriptor) };
  const path = absolutePath(target);
  try {
    return !schemeOf(path) && statUnwatched(path).isFIFO() ? { name: basename(path), source: path } : undefined;
  } catch {
    return undefined;
  }
}

export async function spool({ name, source }: Pipe, path: string, { signal, onProgress }: Observer): Promise<void> {
  const [hash, maxBytes] = [createHash('sha256'), limit('ARCHIVE_BYTES')];
  let done = 0;
  try {
    await writeWith(path, async (writer) => {
      const stream = open(source, name);
      for await (const chunk of (signal ? addAbortSignal(signal, stream) : stream) as AsyncIterable<Buffer>) {
        if ((done += chunk.length) > maxBytes) throw limitError('ARCHIVE_BYTES', `the size of ${name}`);
        hash.update(chunk);
        await writer.write(chunk);
        onProgress?.({ stage: `Reading ${name}`, unit: 'bytes', done });
      }
    });
  } catch (error) {
    signal?.throwIfAborted();
    if (error instanceof TfshardError) throw error;
    const located = locate(error, `${name} could not be copied to the temporary folder`);
    if (codeOf(error) === 'ENOSPC') located.hint = 'Set TMPDIR to a folder on a disk with room.';
    throw located;
  }
  if (done === 0) throw new TfshardError(`${name} is empty`, { hint: 'Check the command that writes to it.' });
  // A large input is known by its size and time, so the same bytes must get the same time.
  const seconds = hash.digest().readUInt32BE(0) >>> 1;
  utimesSync(path, seconds, seconds);
}

function open(source: number | string, name: string): Readable {
  if (typeof source === 'number' && isatty(source))
    throw new UsageError(`${name} is a terminal`, { hint: 'Pipe the data in, as in: cat data.csv | tfshard build -' });
  if (source === STANDARD_INPUT) return process.stdin;
  // A read that blocks could not be interrupted.
  const fd = typeof source === 'number' ? source : openSync(source, constants.O_RDONLY | constants.O_NONBLOCK);
  const status = fstatSync(fd);
  return status.isFIFO() || status.isSocket() ? new Socket({ fd, writable: false }) : createReadStream('', { fd });
}
