// Runs the tests of engines and object stores in a network namespace with only loopback, since those tools like to call out.
import { execa } from 'execa';
import { setupEngine } from '../dist/runners/engines/installation.js';
import { setupNative } from '../dist/tensorflow/setup-native.js';
import { peerProgram, PYTHON_ENVIRONMENT } from './python.js';

const [mode, ...filters] = process.argv.slice(2);
const run = async (program, args, env) => (process.exitCode = (await execa(program, args, { env, stdio: 'inherit', reject: false, preferLocal: true })).exitCode ?? 1);

if (mode === '--isolated') {
  await execa('ip', ['link', 'set', 'lo', 'up']);
  await run('vitest', ['run', '--project', 'engines', ...filters]);
} else {
  await Promise.all([setupNative({}), setupEngine('ray', {})]);
  // Spark and Beam are found as a user's own installation, and Ray as that of `tfshard setup`.
  const env = { ...PYTHON_ENVIRONMENT, PYTHON: peerProgram() };
  await run('unshare', ['--net', process.execPath, process.argv[1], '--isolated', ...process.argv.slice(2)], env);
}
