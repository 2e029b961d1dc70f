import { builderModule } from './harness.js';

/** A builder with a closure and an open file, neither of which could be sent to a worker. */
export const CLOSURE_BUILDER = builderModule(
  `features: { id: feature.int64(), x: feature.tensor({ dtype: 'float32', shape: [2] }), y: feature.float32() },
   splits: () => ({ train: source.from(Array.from({ length: 100 }, (_, id) => id)).map(row) })`,
  `import { openSync } from 'node:fs';
   const descriptor = openSync(process.execPath, 'r');
   const row = (id) => ({ id: descriptor && id, x: [Math.sin(id), Math.cos(id)], y: Math.sin(id) * 2 });`,
);

export const linesOf = (text) => text.split('\n').map((line) => JSON.parse(line));

/** Throws with the command's messages unless it succeeded. */
export async function succeeded(running) {
  const result = await running;
  if (result.exitCode !== 0) throw new Error(`${result.escapedCommand}\n${result.stderr}`);
  return result;
}
