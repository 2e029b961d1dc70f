import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { homedir } from 'node:os';
import { dirname, join, resolve } from 'node:path';

/** The folder of compiled code. */
export const CODE_ROOT = new URL('../', import.meta.url);

const IS_BUNDLED = import.meta.url.endsWith('/bundle/tfshard.js');

/** Users run the bundle, and tests of inner parts run the modules that it is made of. Workers must run the same. */
export const INDEX_URL = new URL(IS_BUNDLED ? 'bundle/index.js' : 'index.js', CODE_ROOT);
export const WORKER_URL = new URL(IS_BUNDLED ? 'bundle/worker-main.js' : 'runners/worker-main.js', CODE_ROOT);

export const THREAD_URL = new URL('thread-main.js', WORKER_URL);

/** Loads a CommonJS dependency at the moment of need, without making the caller async. */
export const requireDependency = createRequire(import.meta.url);

/** A copy that no one else holds, of a package whose `init` would reset the memory of its other users. */
export function requireOwnCopy(name: string): unknown {
  const { cache } = requireDependency;
  const folder = dirname(requireDependency.resolve(name));
  const evict = (): [string, NodeJS.Module | undefined][] => {
    const entries = Object.entries(cache).filter(([path]) => path.startsWith(folder));
    for (const [path] of entries) delete cache[path];
    return entries;
  };
  const others = evict();
  try {
    return requireDependency(name);
  } finally {
    evict();
    Object.assign(cache, Object.fromEntries(others));
  }
}

export function packageVersion(): string {
  return (JSON.parse(readFileSync(new URL('../package.json', CODE_ROOT), 'utf8')) as { version: string }).version;
}

export function cacheFolder(): string {
  return resolve(
    process.env.TFSHARD_CACHE_DIR || join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'tfshard'),
  );
}
