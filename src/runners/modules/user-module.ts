import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { copyFile } from '../../storage/files.js';
import { readablePath } from '../../storage/mirror.js';
import { displayPath } from '../../storage/paths.js';
import { newTemporaryFolder } from '../../storage/temporary.js';
import { newWatch, watchingReads, type Reads } from '../../storage/watched-reads.js';
import { locate } from '../../support/errors.js';
import { changeHost } from '../../support/host.js';
import { INDEX_URL } from '../../support/installation.js';

/** A user's module, compiled so that any worker can import it without a compiler. */
export interface CompiledModule {
  /** The file that the user wrote. */
  source: string;
  compiled: string;
  /** Changes when the module's code does, or that of a file of the user's that it imports. */
  codeDigest: string;
  /** The environment variables that its code names, and the versions of the packages that it imports. */
  variables: string[];
  packages: Record<string, string>;
}

/** In a shipped module these stand for the worker's tfshard, and for the folder that it is unpacked in. */
export const SHIPPED_INDEX = 'tfshard:index';
export const SHIPPED_ROOT = '/tfshard:module';

const unpacked = new Map<string, Promise<string>>();

const importReads = new WeakMap<CompiledModule, Reads>();

/** What a module read while this process imported it. */
export function readsOnImport(module: CompiledModule): Reads {
  return importReads.get(module) ?? importReads.set(module, new Map()).get(module)!;
}

export async function importCompiled(module: CompiledModule): Promise<Record<string, unknown>> {
  const { source, compiled } = module;
  changeHost('source maps', () => {
    const wereEnabled = process.sourceMapsEnabled;
    process.setSourceMapsEnabled(true);
    return () => process.setSourceMapsEnabled(wereEnabled);
  });
  try {
    if (readablePath(compiled) !== compiled && !unpacked.has(compiled)) unpacked.set(compiled, unpackModule(compiled));
    const url = pathToFileURL((await unpacked.get(compiled)) ?? compiled).href;
    return (await watchingReads(readsOnImport(module), newWatch(), () => import(url))) as Record<string, unknown>;
  } catch (error) {
    throw locate(error, `while loading ${displayPath(source)}`);
  }
}

/** In the mirror, a compiled module is an archive with the packages that it imports. */
async function unpackModule(compiled: string): Promise<string> {
  const folder = newTemporaryFolder();
  const [archive, module] = [join(folder, 'module.tgz'), join(folder, 'module.mjs')];
  await copyFile(readablePath(compiled), archive);
  (await import('tar')).extract({ file: archive, cwd: folder, sync: true });
  writeFileSync(
    module,
    readFileSync(module, 'utf8').replaceAll(SHIPPED_INDEX, INDEX_URL.href).replaceAll(SHIPPED_ROOT, folder),
  );
  return module;
}

/** The modules that a task's arguments name. */
export function findModules(value: unknown): CompiledModule[] {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return [];
  return 'compiled' in value && 'codeDigest' in value
    ? [value as CompiledModule]
    : Object.values(value).flatMap(findModules);
}
