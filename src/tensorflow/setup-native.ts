/**
 * Builds tfjs-node's binding against the libraries in TensorFlow's Python wheel. tfjs-node's own installer fetches
 * a library from outside the package registries, which fails behind many proxies; pip and npm follow the user's settings.
 */
import { mkdirSync, readdirSync, renameSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { extractArchive } from '../formats/archives.js';
import { makeFolder, remove } from '../storage/files.js';
import { installOnce } from '../storage/install-once.js';
import { TfshardError } from '../support/errors.js';
import type { Observer } from '../support/events.js';
import { requireDependency } from '../support/installation.js';
import { nativeCacheFolder, TENSORFLOW_VERSION, TFJS_VERSION } from './native-paths.js';
import { pythonProgram, runProgram, runStep } from '../support/programs.js';

/** The one dependency that tfjs-node's kernels need, apart from tfjs. */
const PROTOBUF_VERSION = '3.21.4';
const WANTED_FROM_WHEEL =
  /^tensorflow\/(libtensorflow_\w+\.so\.2|include\/(.*\/)?(tensorflow\/c|xla\/tsl\/c|tsl\/platform|tensorflow\/core\/platform)\/.*\.h)$|^tensorflow_cpu\.libs\//;

const compiler = (): string => process.env.CXX || 'g++';

/** What this computer lacks for `setupNative`. */
export async function missingForNative(): Promise<string[]> {
  if (process.platform !== 'linux')
    return ['Linux (elsewhere, let npm run the install script of @tensorflow/tfjs-node)'];
  const tools: [need: string, program: string, ...args: string[]][] = [
    ['a C++ compiler (install g++, or set CXX)', compiler(), '--version'],
    [
      'Python with pip, to fetch TensorFlow (install python3-pip, or set PYTHON)',
      pythonProgram(),
      '-m',
      'pip',
      '--version',
    ],
    ['npm on the PATH', 'npm', '--version'],
  ];
  const results = await Promise.all(tools.map(([, program, ...args]) => runProgram(program, args)));
  return tools.filter((_, index) => results[index].failed).map(([need]) => need);
}

/** Returns the folder of the build, which appears whole or not at all. */
export function setupNative(observer: Observer, force = false): Promise<string> {
  return installOnce(nativeCacheFolder(), observer, force, async (work) => {
    const missing = await missingForNative();
    if (missing.length > 0)
      throw new TfshardError(`the native backend needs ${missing.join(', and ')}`, {
        hint: 'Until then the wasm backend is used.',
      });
    await buildIn(work, observer);
  });
}

async function buildIn(work: string, observer: Observer): Promise<void> {
  const step = (stage: string, program: string, args: string[]): Promise<void> =>
    runStep(stage, program, args, observer, work);
  const fetched = (ending: string): string =>
    join(
      work,
      readdirSync(work).find((name) => name.endsWith(ending))!,
    );
  // Only the wheel's C libraries are used, so the version of the user's Python does not matter.
  const wheel = `${process.arch === 'x64' ? 'tensorflow-cpu' : 'tensorflow'}==${TENSORFLOW_VERSION}`;
  await step('Fetching tfjs-node', 'npm', [
    'pack',
    `@tensorflow/tfjs-node@${TFJS_VERSION}`,
    `google-protobuf@${PROTOBUF_VERSION}`,
  ]);
  await step('Fetching TensorFlow (about 300 MB)', pythonProgram(), [
    '-m',
    'pip',
    'download',
    '--no-deps',
    '--only-binary=:all:',
    '--python-version=3.11',
    wheel,
  ]);
  observer.onProgress?.({ stage: 'Unpacking', unit: 'steps', done: 0 });
  await extractArchive(fetched(`${PROTOBUF_VERSION}.tgz`), 'tar', work, 'google-protobuf');
  await makeFolder(join(work, 'node_modules'));
  renameSync(join(work, 'package'), join(work, 'node_modules/google-protobuf'));
  await remove(fetched(`${PROTOBUF_VERSION}.tgz`));
  await extractArchive(fetched('.tgz'), 'tar', work, 'tfjs-node');
  await extractArchive(fetched('.whl'), 'zip', work, 'the TensorFlow wheel', (name) => WANTED_FROM_WHEEL.test(name));

  const { include_dir: nodeHeaders } = requireDependency('node-api-headers') as { include_dir: string };
  const includes = [
    nodeHeaders,
    'tensorflow/include',
    'tensorflow/include/external/local_tsl',
    'tensorflow/include/external/local_xla',
  ];
  const sources = ['tfjs_backend.cc', 'tfjs_binding.cc'].map((name) => `package/binding/${name}`);
  const libraries = [
    '-Ltensorflow',
    '-l:libtensorflow_cc.so.2',
    '-l:libtensorflow_framework.so.2',
    '-Wl,-rpath,$ORIGIN/../../../tensorflow',
  ];
  await makeFolder(join(work, 'package/lib/napi-v8'));
  const output = ['-o', 'package/lib/napi-v8/tfjs_binding.node'];
  await step('Compiling the binding', compiler(), [
    '-O2',
    '-std=c++17',
    '-shared',
    '-fPIC',
    ...includes.map((folder) => `-I${folder}`),
    ...sources,
    ...libraries,
    ...output,
  ]);

  // The cached kernels must use the tfjs of whichever installation loads them.
  for (const name of ['tfjs', 'tfjs-core']) {
    const shim = join(work, 'node_modules/@tensorflow', name, 'index.js');
    mkdirSync(dirname(shim), { recursive: true });
    writeFileSync(shim, `module.exports = globalThis[Symbol.for('tfshard.tfjs')];\n`);
  }
  for (const path of [fetched('.tgz'), fetched('.whl'), join(work, 'tensorflow/include')]) await remove(path);
}
