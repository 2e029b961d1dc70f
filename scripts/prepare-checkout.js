// Installs dependencies and compiles, each only if needed, so that npm's scripts work on a bare clone.
import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));
const compiler = join(root, 'node_modules/typescript/bin/tsc');
const stamp = join(root, 'dist/.compiled');
const changedAt = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

function node(...args) {
  const { status } = spawnSync(process.execPath, args, { cwd: root, stdio: ['ignore', 2, 2] });
  if (status !== 0) process.exit(status ?? 1);
}

const isInstalled =
  existsSync(compiler) &&
  changedAt(join(root, 'node_modules/.package-lock.json')) + 5000 >= changedAt(join(root, 'package-lock.json'));
if (!isInstalled) node(process.env.npm_execpath, 'ci', '--ignore-scripts', '--include=dev', '--global=false');

const sources = readdirSync(join(root, 'src'), { recursive: true }).map((name) => join(root, 'src', name));
if ([...sources, join(root, 'src'), join(root, 'tsconfig.json')].some((path) => changedAt(path) > changedAt(stamp))) {
  rmSync(join(root, 'dist'), { recursive: true, force: true });
  node(compiler);
  node('scripts/bundle.js');
  writeFileSync(stamp, '');
}
