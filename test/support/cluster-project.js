// A builder and a model for clusters. Under `MARKS`, each kills a process once, and notes where its workers are.
import { mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { readCheckpoint } from '../../dist/models/store/checkpoint.js';
import { readAll } from '../../dist/storage/files.js';
import { linesOf, succeeded } from './engine-jobs.js';
import { builderModule, cli, folderWith, range, writeFiles } from './harness.js';
import { sequential, TWO_LAYERS } from './models.js';

const SABOTAGE = `import { appendFileSync, readFileSync, readlinkSync, writeFileSync } from 'node:fs';
  const parentOf = (pid) => Number(readFileSync('/proc/' + pid + '/stat', 'utf8').split(') ')[1].split(' ')[1]);
  export function engineWorker(pid = process.pid) {
    return /^(java|raylet)\\n/.test(readFileSync('/proc/' + pid + '/comm', 'utf8')) ? pid : engineWorker(parentOf(pid));
  }
  export function killOnce(name, findVictim) {
    const { MARKS } = process.env;
    if (!MARKS) return;
    appendFileSync(MARKS + '/places', readlinkSync('/proc/self/ns/net') + '\\n');
    try { writeFileSync(MARKS + '/' + name, '', { flag: 'wx' }); } catch { return; }
    process.kill(findVictim(), 'SIGKILL');
    for (;;);
  }`;

const FILES = {
  'sabotage.js': SABOTAGE,
  'node_modules/doubler/package.json': '{"name":"doubler","type":"module","main":"main.js"}',
  'node_modules/doubler/main.js': 'export const double = (value) => 2 * value;',
  'rows.csv': `id\n${range(20_000).join('\n')}\n`,
  'offset.txt': '0.5',
  'tmp/.keep': '',
  'b.ts': builderModule(
    `features: { id: feature.int64(), x: feature.tensor({ dtype: 'float32', shape: [2] }), y: feature.float32() },
     async splits({ download }) {
       const offset = Number(readFileSync(await download(new URL('offset.txt', import.meta.url)), 'utf8'));
       return { train: source.csv(new URL('rows.csv', import.meta.url)).map(({ id }) => {
         if (id === '15000') killOnce('worker', engineWorker);
         return { id, x: [Math.sin(id), Math.cos(id)], y: double(Math.sin(id)) + offset };
       }) };
     }`,
    `import { readFileSync } from 'node:fs'; import { double } from 'doubler'; import { engineWorker, killOnce } from './sabotage';`,
  ),
  'model.js': `import { defineModel } from 'tfshard'; import { killOnce } from './sabotage';
    export default defineModel({ inputs: ['x'], labels: ['y'], ${sequential(TWO_LAYERS)},
      learningRate: ({ step }) => (step === 12 && killOnce('rank', () => process.pid), 0.05) });`,
};

/** `project` is for the driver alone, and `yard` for the cluster. */
export function clusterProject(folder = folderWith()) {
  const [project, yard] = [join(folder, 'project'), join(folder, 'yard')];
  writeFiles(project, FILES);
  const marks = join(yard, 'marks');
  mkdirSync(marks, { recursive: true });
  const attempt = (args, { flags = [], environment } = {}) =>
    cli(project, [...args, ...flags], { ...environment, TMPDIR: join(project, 'tmp') });
  const run = async (root, cluster, ...args) =>
    (await succeeded(attempt([...args, '--data_dir', `${root}/data`], cluster))).stdout;
  const tensorFlags = ['--dataset', 'things', '--backend', 'native', '--num_processes', '2'];
  return {
    project,
    yard,
    attempt,
    workerEnvironment: { MARKS: marks },
    kills: () => readdirSync(marks).filter((name) => name !== 'places'),
    places: () => new Set(readFileSync(join(marks, 'places'), 'utf8').trim().split('\n')).size,
    /** Returns the shards, with their hashes. */
    async build(root, cluster) {
      await run(root, cluster, 'build', 'b.ts', '--num_shards', '2', '--overwrite');
      return JSON.parse(await readAll(`${root}/data/things/1.0.0/tfshard.json`)).shards;
    },
    async train(root, cluster) {
      const flags = ['--model_dir', `${root}/run`, '--max_steps', '20', '--checkpoint_steps', '5', '--json'];
      const { restarts } = JSON.parse(await run(root, cluster, 'train', 'model.js', ...flags, ...tensorFlags));
      const rows = linesOf(
        await run(root, cluster, 'predict', `${root}/run`, '--split', 'train[:500]', ...tensorFlags),
      );
      const { tensors } = await readCheckpoint(`${root}/run/final.bin`);
      return {
        restarts,
        predictions: rows.map(({ prediction }) => prediction),
        weights: tensors.flatMap(({ values }) => [...values]),
      };
    },
  };
}
