import { existsSync, statSync } from 'node:fs';
import { hostname } from 'node:os';
import { exists } from '../../storage/files.js';
import { schemeOf } from '../../storage/paths.js';
import { TfshardError } from '../../support/errors.js';
import { defineTask } from '../execute.js';

export interface CheckArgs {
  /** Each place that a worker must see, with a file that shows it. */
  required: [label: string, path: string][];
  /** Files of the driver, with their sizes, that can be copied if a worker lacks them. */
  wanted: [path: string, size: number][];
}

/** Returns the indexes of the wanted files that this worker lacks. */
export const checkTask = defineTask('runners/engines/check-task.js', run);

async function run({ required, wanted }: CheckArgs): Promise<number[]> {
  for (const [label, path] of required) {
    if (schemeOf(path) ? await exists(path) : existsSync(path)) continue;
    throw new TfshardError(`the worker on ${hostname()} cannot see ${label}`, {
      hint: 'Use an s3:// or gs:// URL, or a folder that every worker mounts at the same path.',
    });
  }
  return wanted.flatMap(([path, size], index) => {
    if (!existsSync(path)) return [index];
    if (statSync(path).size === size) return [];
    throw new TfshardError(`${path} is another file on the worker ${hostname()} than on the driver`, {
      hint: 'Remove that copy, or bring it up to date.',
    });
  });
}
