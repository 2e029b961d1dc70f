import { createHash } from 'node:crypto';
import { KIB } from '../support/numbers.js';
import { archiveHolding } from './archives/mounts.js';
import { readChunks, readInto, readSizeFor } from './files.js';

export async function sha256OfFile(path: string): Promise<string> {
  const hash = createHash('sha256');
  if (archiveHolding(path)) {
    for await (const chunk of readChunks(path)) hash.update(chunk);
    return hash.digest('hex');
  }
  const memory = Buffer.allocUnsafeSlow(readSizeFor(path, 256 * KIB));
  for (let position = 0; ; position += memory.length) {
    const chunk = await readInto(path, memory, position);
    hash.update(chunk);
    if (chunk.length < memory.length) return hash.digest('hex');
  }
}
