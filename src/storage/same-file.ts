import { realpathSync } from 'node:fs';
import { UsageError } from '../support/errors.js';
import { outermostFile } from './archives/mounts.js';
import { statUnwatched } from './local.js';
import { displayPath, schemeOf } from './paths.js';
import { identityOfUrl } from './registry.js';

/** Equal for two paths that lead to one file or folder, through any link. Undefined if nothing is there. */
export function fileIdentity(path: string): string | undefined {
  if (schemeOf(path)) return identityOfUrl(path);
  try {
    const { dev, ino } = statUnwatched(path, { bigint: true });
    // Some network file systems give every file the number 0.
    return ino === 0n ? realpathSync(path) : `${dev}:${ino}`;
  } catch {
    return undefined;
  }
}

export function isSameFile(a: string, b: string): boolean {
  return a === b || (fileIdentity(a) ?? a) === fileIdentity(b);
}

/** Throws if a command would replace one of its own inputs. */
export function checkInputsAreKept(replaced: readonly string[], inputs: Iterable<string>): void {
  const doomed = new Set(replaced.flatMap((path) => fileIdentity(path) ?? []));
  if (doomed.size === 0) return;
  for (const input of new Set(Array.from(inputs, outermostFile))) {
    if (!doomed.has(fileIdentity(input) ?? '')) continue;
    throw new UsageError(`the output would replace ${displayPath(input)}, which is an input of this command`, {
      hint: 'Give the output another name, version or folder.',
    });
  }
}
