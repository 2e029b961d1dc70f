import { createHash } from 'node:crypto';
import { KIB } from '../support/numbers.js';
import { readInto, readSizeFor } from './files.js';

export async function sha256OfFile(path: string): Promise<string> {
  const hash = createHash('sha256');
  const memory = Buffer.allocUnsafeSlow(readSizeFor(path, 256 * KIB));
  for (let position = 0; ; position += memory.length) {
    const chunk = await readInto(path, memory, position);
    hash.update(chunk);
    if (chunk.length < memory.length) return hash.digest('hex');
  }
}
