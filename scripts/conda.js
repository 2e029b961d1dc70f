// Programs from conda-forge for the long tests, installed once with micromamba.
import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { execaSync } from 'execa';
import { CACHE } from './python.js';

/** The first call needs the network, so test-engines.js makes it before it leaves that. */
export function condaProgram(requirement, name) {
  const folder = join(CACHE, `conda-${requirement.replace(/\W+/g, '-')}`);
  if (!existsSync(join(folder, 'complete'))) {
    rmSync(folder, { recursive: true, force: true });
    execaSync(
      'micromamba',
      ['create', '--yes', '--quiet', '--prefix', folder, '--channel', 'conda-forge', requirement],
      {
        stdio: ['ignore', 2, 2],
      },
    );
    writeFileSync(join(folder, 'complete'), '');
  }
  return join(folder, 'bin', name);
}
