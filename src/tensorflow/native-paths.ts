import { existsSync, readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { cacheFolder, requireDependency } from '../support/installation.js';

export const TFJS_VERSION = '4.22.0';
export const TENSORFLOW_VERSION = '2.22.0';

/** A copy of tfjs-node with a compiled binding. */
export interface NativeBuild {
  origin: 'package' | 'cache';
  folder: string;
  binding: string;
}

export function nativeCacheFolder(): string {
  return join(cacheFolder(), `native-${TFJS_VERSION}-${TENSORFLOW_VERSION}-${process.platform}-${process.arch}`);
}

/** The builds that are worth trying to load: the optional dependency's, then that of `tfshard setup native`. */
export function nativeBuilds(): NativeBuild[] {
  const folders = { package: installedPackage(), cache: join(nativeCacheFolder(), 'package') };
  return (['package', 'cache'] as const).flatMap((origin) => {
    const folder = folders[origin];
    if (folder === undefined || !existsSync(join(folder, 'lib'))) return [];
    const bindings = readdirSync(join(folder, 'lib')).map((version) =>
      join(folder, 'lib', version, 'tfjs_binding.node'),
    );
    return bindings.filter((binding) => existsSync(binding)).map((binding) => ({ origin, folder, binding }));
  });
}

function installedPackage(): string | undefined {
  if (process.env.TFSHARD_IGNORE_TFJS_NODE) return undefined;
  try {
    return dirname(requireDependency.resolve('@tensorflow/tfjs-node/package.json'));
  } catch {
    return undefined;
  }
}
