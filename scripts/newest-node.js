// The newest Node, from the npm package that holds its binary for this platform.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { execaSync } from 'execa';
import { CACHE } from './python.js';

export function newestNode() {
  const name = `node-${process.platform}-${process.arch}`;
  const versions = JSON.parse(execaSync('npm', ['view', name, 'versions', '--json']).stdout).filter(
    (version) => !version.includes('-'),
  );
  const newest = versions.sort((a, b) => a.localeCompare(b, 'en', { numeric: true })).at(-1);
  const prefix = join(CACHE, `node-${newest}`);
  const program = join(prefix, 'node_modules', name, 'bin/node');
  if (!existsSync(program)) execaSync('npm', ['install', '--ignore-scripts', '--prefix', prefix, `${name}@${newest}`]);
  return program;
}
