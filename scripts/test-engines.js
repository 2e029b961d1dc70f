// Runs the tests of engines and object stores in a network namespace with only loopback, since those tools like to call out.
import { execa } from 'execa';
import { findModel } from '../dist/blocks/foreign/model-files.js';
import { setupOnnx } from '../dist/blocks/foreign/onnx/setup.js';
import { setupEngine } from '../dist/runners/engines/installation.js';
import { setupNative } from '../dist/tensorflow/setup-native.js';
import { IS_LONG } from '../test/support/form.js';
import { HUB_DATA_DIR } from '../test/support/hub-files.js';
import { condaProgram } from './conda.js';
import { hadoopJars } from './hadoop.js';
import { OFFLINE, peerProgram, PYTHON_ENVIRONMENT } from './python.js';

await Promise.all([setupNative({}), setupOnnx({}), setupEngine('ray', {}), setupEngine('flink', {})]);
if (IS_LONG) condaProgram('python=3.9', 'python');
if (IS_LONG) condaProgram('minio-server', 'minio');
if (IS_LONG) hadoopJars();
if (IS_LONG) await findModel('hf://Xenova/all-MiniLM-L6-v2', { dataDir: HUB_DATA_DIR });
// Spark and Beam are found as a user's own installation, and Ray and Flink as those of `tfshard setup`.
const env = { ...PYTHON_ENVIRONMENT, PYTHON: peerProgram() };
const [program, ...args] = [...OFFLINE, 'vitest', 'run', '--project', 'engines', ...process.argv.slice(2)];
process.exitCode =
  (await execa(program, args, { env, stdio: 'inherit', reject: false, preferLocal: true })).exitCode ?? 1;
