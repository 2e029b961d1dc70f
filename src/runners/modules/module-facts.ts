/** What a module's code shows of its needs, without being run. */

import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { readJsonIfPresent } from '../../storage/files.js';
import { compareText } from '../../support/text.js';

const NAMED_VARIABLE = /\bprocess\.env(?:\??\.(\w+)|\[["'`](\w+)["'`]\])/g;
const DESTRUCTURED_VARIABLES = /\{([^{}]*)\}\s*=\s*process\.env\b(?![.[?])/g;
/** These say how to reach data and not what it is, and not even a hash of a secret may be stored. */
const NO_INPUT = /TOKEN|SECRET|PASSWORD|CREDENTIAL|_KEY|^(HOME|USER|PATH|PWD|TMPDIR)$/i;

export function variablesNamedIn(code: string): string[] {
  const named = Array.from(code.matchAll(NAMED_VARIABLE), ([, dotted, quoted]) => dotted ?? quoted);
  const destructured = Array.from(code.matchAll(DESTRUCTURED_VARIABLES), ([, list]) =>
    list.split(',').flatMap((item) => /\w+/.exec(item)?.[0] ?? []),
  );
  return [...new Set([...named, ...destructured.flat()])].filter((name) => !NO_INPUT.test(name)).sort(compareText);
}

/** The versions, by name, of the installed packages that these files belong to. */
export async function packagesOf(files: readonly string[]): Promise<Record<string, string>> {
  const versions: [string, string][] = [];
  for (const file of files) {
    const path = file.startsWith('file:') ? fileURLToPath(file) : file;
    const [folder, name] = /^.*[/\\]node_modules[/\\]((?:@[^/\\]+[/\\])?[^/\\]+)/.exec(path) ?? [];
    const manifest =
      folder && name !== 'tfshard'
        ? await readJsonIfPresent<{ version?: string }>(join(folder, 'package.json'))
        : undefined;
    if (manifest?.version) versions.push([name, manifest.version]);
  }
  return Object.fromEntries(versions);
}
