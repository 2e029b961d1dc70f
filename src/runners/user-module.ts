import { pathToFileURL } from 'node:url';
import { displayPath } from '../storage/paths.js';
import { locate } from '../support/errors.js';

/** A user's module, compiled so that any worker can import it without a compiler. */
export interface CompiledModule {
  /** The file that the user wrote. */
  source: string;
  compiled: string;
  /** Changes when the module's code does, or that of a file of the user's that it imports. */
  codeDigest: string;
}

export async function importCompiled({ source, compiled }: CompiledModule): Promise<Record<string, unknown>> {
  process.setSourceMapsEnabled(true);
  try {
    return (await import(pathToFileURL(compiled).href)) as Record<string, unknown>;
  } catch (error) {
    throw locate(error, `while loading ${displayPath(source)}`);
  }
}
