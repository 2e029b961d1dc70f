import { join } from 'node:path';
import { execa } from 'execa';
import { peerProgram, PYTHON_ENVIRONMENT } from '../../scripts/python.js';
import { ROOT } from './harness.js';

const scriptPath = (name) => join(ROOT, 'test/interop/python', `${name}.py`);

/** Runs a script of test/interop/python, and returns the JSON on its last line. */
export async function python(script, ...args) {
  const { stdout } = await execa(peerProgram(), [scriptPath(script), ...args], { env: PYTHON_ENVIRONMENT });
  return JSON.parse(stdout.split('\n').at(-1));
}

export function tfdsBuild(builder, ...flags) {
  return execa(peerProgram('tfds'), ['build', scriptPath(builder), ...flags], { env: PYTHON_ENVIRONMENT });
}

/** A value as plain.py prints it: bytes as `0x` and hex, and integers past 2^53 as their digits. */
export function plain(value) {
  if (value instanceof Uint8Array) return `0x${Buffer.from(value).toString('hex')}`;
  if (typeof value === 'bigint') return String(value);
  if (Array.isArray(value)) return value.map(plain);
  return typeof value === 'object' && value !== null
    ? Object.fromEntries(Object.entries(value).map(([name, item]) => [name, plain(item)]))
    : value;
}
