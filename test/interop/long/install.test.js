import { cpSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { execa } from 'execa';
import { expect, test } from 'vitest';
import { builderModule, folderWith, ROOT } from '../../support/harness.js';
import { modelModule, sequential } from '../../support/models.js';

// The install script of tfjs-node would fetch a library from outside the registry. A closed port makes it fail, as it does offline.
process.env.TFJS_NODE_CDN_STORAGE = 'http://127.0.0.1:1/';

/** A repository of the working tree as git would see it, with nothing installed or compiled. */
async function bareClone() {
  const clone = folderWith();
  const { stdout } = await execa('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard'], {
    cwd: ROOT,
  });
  for (const file of stdout.split('\0').filter(Boolean)) cpSync(join(ROOT, file), join(clone, file));
  for (const args of [
    ['init', '-q'],
    ['add', '.'],
    ['-c', 'user.name=test', '-c', 'user.email=test@example.org', 'commit', '-qm', 'test'],
  ])
    await execa('git', args, { cwd: clone });
  return clone;
}

const TYPED_SCRIPT = `import { writeFileSync } from 'node:fs';
import { analyze, build, evaluate, map, openDataset, predict, reduce, train } from 'tfshard';
const [{ path: dataset }] = await build('b.ts', { dataDir: 'other' });
const rows = [];
for await (const row of await openDataset(dataset)) rows.push(row);
const { modelDir } = await train('model.js', { dataset, modelDir: 'again', epochs: 20 });
const { metrics } = await evaluate(modelDir, { dataset });
const predicted = await predict(modelDir, { dataset, output: 'out.csv' });
writeFileSync('map.js', "import { defineMap } from 'tfshard'; export default defineMap(({ block }) => ({ m: block.tensor('n') }));");
writeFileSync('sum.js', "export default { total: { column: 'n', reduce: (tf, rows) => tf.sum(rows, 0) } };");
const mapped = await map('map.js', { dataset, output: 'out.jsonl' });
const { total } = await reduce('sum.js', { dataset });
const { mean } = (await analyze(dataset)).splits[0].features[0];
console.log([rows.length, rows[0].n, metrics.loss < 0.01, predicted.examples, mapped.examples, total, mean].join(' '));`;

const PACKAGES = {
  async tarball(clone) {
    await execa('npm', ['pack'], { cwd: clone });
    return join(
      clone,
      readdirSync(clone).find((name) => name.endsWith('.tgz')),
    );
  },
  git: async (clone) => `git+${pathToFileURL(clone)}`,
};

test.each(['tarball', 'git'])(
  'installed from a %s, it builds, trains and predicts with modules that lie elsewhere, also from a typed script',
  async (kind) => {
    const builder = builderModule(
      `features: { n: feature.int64() }, splits: () => ({ train: source.from([{ n: 7 }]) })`,
    );
    const [project, elsewhere] = [
      folderWith({ 'package.json': '{"type":"module"}', 'typed.ts': TYPED_SCRIPT }),
      folderWith({
        'b.ts': builder,
        'model.js': readFileSync(
          modelModule(
            `inputs: ['n'], labels: ['n'], ${sequential('l.dense({ units: 1 })', { optimizer: 'sgd(0.005)' })}`,
          ),
        ),
      }),
    ];
    await execa('npm', ['install', await PACKAGES[kind](await bareClone())], { cwd: project });
    const tfshard = (...args) =>
      execa(join(project, 'node_modules/.bin/tfshard'), [...args, '--data_dir', 'data'], { cwd: elsewhere });
    await tfshard('build', 'b.ts', '--num_processes', '2');
    expect((await tfshard('cat', 'things')).stdout).toBe('{"n":7}');
    await tfshard('train', 'model.js', '--dataset', 'things', '--model_dir', 'run', '--epochs', '20');
    expect(JSON.parse((await tfshard('predict', 'run', '--dataset', 'things')).stdout).prediction).toBeCloseTo(7, 2);
    await tfshard('build', join(ROOT, 'fixtures/penguins.csv'), '--label', 'species', '--disable_shuffling');
    await tfshard(
      'train',
      join(project, 'node_modules/tfshard/examples/models/penguins.ts'),
      '--dataset',
      'penguins',
      '--model_dir',
      'birds',
    );
    const fromFile = await tfshard('predict', 'birds', '--input', join(ROOT, 'fixtures/penguins.csv'));
    expect(fromFile.stdout.split('\n')).toHaveLength(344);
    expect(fromFile.stdout).toBe((await tfshard('predict', 'birds', '--dataset', 'penguins')).stdout);
    // tfjs's own declarations fail a strict check.
    await execa(
      process.execPath,
      [
        join(ROOT, 'node_modules/typescript/bin/tsc'),
        '--strict',
        '--skipLibCheck',
        '--module',
        'nodenext',
        '--target',
        'es2022',
        'typed.ts',
      ],
      { cwd: project },
    );
    expect((await execa(process.execPath, [join(project, 'typed.js')], { cwd: elsewhere })).stdout).toBe(
      '1 7 true 1 1 7 7',
    );
  },
);

test('npm start works on a bare clone, with no npm cache', async () => {
  const { stdout } = await execa('npm', ['start'], {
    cwd: await bareClone(),
    env: { npm_config_cache: folderWith() },
  });
  expect(stdout).toMatch(/the first 3 of 344 rows[^]*"class_name"/);
});
