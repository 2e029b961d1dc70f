// The pinned Python peers, in an environment that is made once and cached. As a command, runs a module in it.
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { execaSync } from 'execa';

export const CACHE = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'tfshard-development');

/** Keeps the peers quiet and off the network. */
export const PYTHON_ENVIRONMENT = {
  NO_GCE_CHECK: 'true',
  TF_CPP_MIN_LOG_LEVEL: '3',
  SPARK_LOCAL_IP: '127.0.0.1',
  ORT_DISABLE_TELEMETRY: '1',
  HF_HUB_OFFLINE: '1',
  HF_DATASETS_OFFLINE: '1',
  HF_DATASETS_DISABLE_PROGRESS_BARS: '1',
};

/** Goes before a command that must not call out, as the engines like to. */
export const OFFLINE = ['unshare', '--net', process.execPath, fileURLToPath(new URL('offline.js', import.meta.url))];

const REQUIREMENTS = fileURLToPath(new URL('../test/interop/requirements.txt', import.meta.url));

/** A second test run must not clear the environment that the first is installing. The file holds the installer's process id. */
function awaitTurn(path) {
  mkdirSync(CACHE, { recursive: true });
  const isHeld = () => {
    try {
      const pid = Number(readFileSync(path, 'utf8'));
      return pid > 0 && pid !== process.pid && process.kill(pid, 0);
    } catch {
      return false;
    }
  };
  while (isHeld()) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1000);
  writeFileSync(path, String(process.pid));
}

/** The path of a program in the environment. Another list of requirements has an environment of its own, and may be incomplete. */
export function peerProgram(name = 'python', requirements = REQUIREMENTS) {
  const folder = join(
    CACHE,
    `peers-${createHash('sha256').update(readFileSync(requirements)).digest('hex').slice(0, 12)}`,
  );
  const programs = join(folder, process.platform === 'win32' ? 'Scripts' : 'bin');
  const isComplete = () => existsSync(join(folder, 'complete'));
  if (!isComplete()) awaitTurn(`${folder}.installing`);
  if (!isComplete()) {
    console.error(`Installing the Python peers into ${folder}. This takes a few minutes, once.`);
    rmSync(folder, { recursive: true, force: true });
    execaSync(process.env.PYTHON || 'python3', ['-m', 'venv', folder], { stdio: ['ignore', 2, 2] });
    const flags = requirements === REQUIREMENTS ? ['--no-deps'] : [];
    execaSync(
      join(programs, 'python'),
      ['-m', 'pip', 'install', '--quiet', '--no-compile', ...flags, '-r', requirements],
      {
        stdio: ['ignore', 2, 2],
      },
    );
    // Without bytecode TensorFlow takes 20 seconds to import. pip would compile on one core, and tests too. Some files are not Python 3.
    execaSync(join(programs, 'python'), ['-m', 'compileall', '-qq', '-j0', '-x', '/tests/|_test\\.py$', folder], {
      reject: false,
    });
    writeFileSync(join(folder, 'complete'), '');
  }
  rmSync(`${folder}.installing`, { force: true });
  return join(programs, name);
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  process.exitCode =
    execaSync(peerProgram(), ['-m', ...process.argv.slice(2)], { stdio: 'inherit', reject: false }).exitCode ?? 1;
}
