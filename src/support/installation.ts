import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';

/** The folder of compiled modules, against which tasks name theirs. */
export const CODE_ROOT = new URL('../', import.meta.url);

/** Loads a CommonJS dependency at the moment of need, without making the caller async. */
export const requireDependency = createRequire(import.meta.url);

export function packageVersion(): string {
  return (JSON.parse(readFileSync(new URL('../package.json', CODE_ROOT), 'utf8')) as { version: string }).version;
}
