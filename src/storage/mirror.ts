/** A cluster's workers may lack the driver's files. The driver copies them to a shared folder, each under its whole path. */
import { existsSync } from 'node:fs';
import { archiveHolding } from './archives/mounts.js';
import { joinPath, schemeOf } from './paths.js';

/** Set in the workers of an engine on other computers. */
export const MIRROR_VARIABLE = 'TFSHARD_MIRROR';

export function pathInMirror(mirror: string, path: string): string {
  return joinPath(mirror, ...path.split(/[/\\:]/).filter(Boolean));
}

const mirror = process.env[MIRROR_VARIABLE];

/** Where to read a file: where it is said to be, or else its copy. */
export function readablePath(path: string): string {
  return mirror === undefined || schemeOf(path) || archiveHolding(path) || existsSync(path)
    ? path
    : pathInMirror(mirror, path);
}
