import { existsSync, linkSync, readdirSync, readFileSync, renameSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { analyze, build, map, predict, reduce, verify } from '../../../dist/bundle/index.js';
import { seededRandom } from '../../../dist/support/random.js';
import { cases } from '../../support/form.js';
import {
  builderModule,
  built,
  cli,
  folderWith,
  hashesOf,
  outputOf,
  range,
  rowsOf,
  textsIn,
  writeFiles,
} from '../../support/harness.js';
import { modelModule, points, regression, sequential, trained, weightsIn } from '../../support/models.js';

const wasm = { backend: 'wasm' };
const MAP = `import { defineMap } from 'tfshard'; export default defineMap(({ block }) => ({ z: block.values('x') }));`;
const REDUCE = `export default { total: { column: 'x', reduce: (tf, rows) => tf.sum(rows, 0) } };`;
const LINE_MODEL = `inputs: ['x'], labels: ['y'], ${sequential('l.dense({ units: 1 })', { optimizer: 'sgd(0.001)' })}`;
const table = (rows) =>
  `x,y\n${range(rows)
    .map((n) => `${n % 7},${n % 3}\n`)
    .join('')}`;
const namedAfterThemselves = (names) => Object.fromEntries(names.map((name) => [name, name]));

describe('train --overwrite', () => {
  test('keeps the old model through a typo, a divergence and a run that starts from it', async () => {
    const options = { ...wasm, dataset: await points(40), batchSize: 8, modelDir: folderWith() };
    const { modelDir } = await trained(regression(), options);
    const before = hashesOf(modelDir);
    await expect(
      trained(regression({ layers: 'l.dence({ units: 1 })' }), { ...options, overwrite: true }),
    ).rejects.toThrow('dence');
    expect(hashesOf(modelDir)).toEqual(before);
    const diverging = regression({ hooks: 'learningRate: ({ step }) => (step < 6 ? 0.01 : 1e30)' });
    await expect(trained(diverging, { ...options, overwrite: true, epochs: 9 })).rejects.toThrow('NaN');
    expect(hashesOf(modelDir)).toMatchObject(before);
    const elsewhere = await trained(regression(), { ...options, modelDir: folderWith(), initFrom: modelDir });
    expect((await trained(regression(), { ...options, overwrite: true, initFrom: modelDir })).weights).toEqual(
      elsewhere.weights,
    );
    expect(existsSync(join(modelDir, 'next.incomplete'))).toBe(false);
  });

  test('a replacement that failed is resumed without the flag', async () => {
    const [folder, dataset] = [folderWith(), await points(40)];
    const mended = join(folder, 'mended');
    const module = regression({
      hooks: `learningRate({ step }) { if (step === 7 && !fs.existsSync(${JSON.stringify(mended)})) throw new Error('not yet'); return 0.01; }`,
    });
    const options = { ...wasm, dataset, batchSize: 8, epochs: 2, modelDir: join(folder, 'run') };
    const old = await trained(regression(), options);
    await expect(trained(module, { ...options, overwrite: true })).rejects.toThrow('not yet');
    expect(await weightsIn(options.modelDir)).toEqual(old.weights);
    writeFileSync(mended, '');
    const resumed = await trained(module, options);
    expect(resumed).toMatchObject({
      resumedFrom: 5,
      weights: (await trained(module, { ...options, modelDir: folderWith() })).weights,
    });
  });

  test(`never takes the user's files, even under the name of one of ours`, async () => {
    const options = { ...wasm, dataset: await points(8), overwrite: true };
    const modelDir = folderWith({ 'model.json': 'mine' });
    await expect(trained(regression(), { ...options, modelDir })).rejects.toThrow(
      'holds model.json, which is not from tfshard',
    );
    expect(readFileSync(join(modelDir, 'model.json'), 'utf8')).toBe('mine');
  });
});

test(`other files in a model's folder stay, and an export is kept and called out of date`, async () => {
  const files = namedAfterThemselves([
    'draft.partial',
    'logs/server.log',
    'logs/train/notes',
    'saved_model/notes.txt',
    'saved_model/saved_model.pb',
    'frozen/0/mine',
  ]);
  const [module, options] = [regression(), { ...wasm, dataset: await points(8), modelDir: folderWith() }];
  await trained(module, options);
  writeFiles(options.modelDir, files);
  expect((await trained(module, options)).warnings.join()).not.toContain('out of date');
  for (const more of [{ epochs: 2 }, { overwrite: true }]) {
    expect((await trained(module, { ...options, ...more })).warnings.join()).toMatch(
      /saved_model is kept, but is out of date/,
    );
    expect(textsIn(options.modelDir, Object.keys(files))).toEqual(files);
  }
  expect(readdirSync(join(options.modelDir, 'logs/train'))).toHaveLength(2);
});

test('a finished model serves until a longer run has finished', async () => {
  const module = regression({ hooks: 'learningRate: ({ step }) => (step < 11 ? 0.01 : 1e30)' });
  const options = { ...wasm, dataset: await points(40), batchSize: 8, modelDir: folderWith() };
  await trained(module, options);
  const before = await outputOf(predict, options.modelDir, { dataset: options.dataset });
  await expect(trained(module, { ...options, epochs: 9 })).rejects.toThrow('NaN');
  expect(await outputOf(predict, options.modelDir, { dataset: options.dataset })).toEqual({
    rows: before.rows,
    warnings: [expect.stringContaining('ended at step 5')],
  });
});

test('an output that is an input is refused, under any path or link', async () => {
  const folder = folderWith({ 'in/a.csv': table(9), 'm.js': MAP, 'r.js': REDUCE });
  const at = (name) => join(folder, name);
  symlinkSync(at('in'), at('linked'));
  symlinkSync(at('in/a.csv'), at('soft.csv'));
  linkSync(at('in/a.csv'), at('hard.csv'));
  const [{ path: dataset }] = await build(at('in/a.csv'), { dataDir: at('data') });
  const { modelDir } = await trained(modelModule(LINE_MODEL), { ...wasm, dataset });
  const before = hashesOf(folder);
  const calls = [
    ...['in/a.csv', 'linked/a.csv', 'in/../in/a.csv', 'soft.csv', 'hard.csv'].map(
      (output) => () => predict(modelDir, { input: at('in/a.csv'), output: at(output) }),
    ),
    () => predict(modelDir, { input: at('soft.csv'), output: at('in/a.csv') }),
    () => map(at('m.js'), { input: at('in'), output: at('in/a.csv') }),
    () => reduce(at('r.js'), { input: at('in/*.csv'), output: at('in/a.csv') }),
    () => map(at('m.js'), { dataset: 'a', dataDir: at('data'), output: 'a', overwrite: true }),
    () => analyze(at('in/a.csv'), { html: at('linked/a.csv') }),
    () => analyze(dataset, { html: join(dataset, 'dataset_info.json') }),
    () => build(join(dataset, 'a-train.tfrecord-00000-of-00001'), { dataDir: at('data'), name: 'a', overwrite: true }),
  ];
  for (const call of calls) await expect(call()).rejects.toThrow('is an input of this command');
  expect(hashesOf(folder)).toEqual(before);
});

describe(`a version's folder`, () => {
  const files = {
    'NOTES.md': 'notes',
    LICENSE: 'mine',
    'mine.labels.txt': 'a',
    'plots/1.png': 'png',
    'rows.csv': table(4),
  };

  test('keeps the input and other files through --overwrite, also when published, and loses its old shards', async () => {
    const folder = folderWith({ 'rows.csv': table(9) });
    const options = { dataDir: join(folder, 'data'), publishDir: join(folder, 'public'), overwrite: true };
    const { path, publishedPath } = await built(join(folder, 'rows.csv'), { ...options, numShards: 3 });
    for (const version of [path, publishedPath]) writeFiles(version, files);
    expect((await built(join(path, 'rows.csv'), options)).rows).toHaveLength(4);
    for (const version of [path, publishedPath]) {
      expect(textsIn(version, Object.keys(files))).toEqual(files);
      expect(readdirSync(version).filter((name) => name.includes('tfrecord'))).toEqual([
        'rows-train.tfrecord-00000-of-00001',
      ]);
    }
  });

  test(`a licence of the user's is neither removed nor replaced`, async () => {
    const builder = (more) => builderModule(`${more} splits: () => ({ train: source.arrays({ n: [1] }) })`);
    const folder = folderWith({ 'b.ts': builder('') });
    await cli(folder, ['build', 'b.ts']);
    writeFiles(folder, { 'data/things/1.0.0/LICENSE': 'mine' });
    expect((await cli(folder, ['build', 'b.ts', '--update_metadata_only'])).exitCode).toBe(0);
    writeFiles(folder, { 'b.ts': builder(`license: 'CC0',`) });
    for (const flag of ['--overwrite', '--update_metadata_only'])
      expect((await cli(folder, ['build', 'b.ts', flag])).stderr).toContain('holds LICENSE, which is not from tfshard');
    expect(readFileSync(join(folder, 'data/things/1.0.0/LICENSE'), 'utf8')).toBe('mine');
  });

  test('is whole for readers after a crash in the middle of a replacement, which the next build finishes', async () => {
    const folder = folderWith({ 'rows.csv': table(9) });
    const options = { dataDir: join(folder, 'data') };
    const { path } = await built(join(folder, 'rows.csv'), options);
    writeFiles(`${path}.incomplete`, {
      pending: JSON.stringify({ formatVersion: 1, keystone: 'dataset_info.json', owned: ['old-shard'] }),
    });
    renameSync(path, `${path}.incomplete/staged`);
    writeFiles(path, { 'old-shard': '', 'NOTES.md': 'notes' });
    expect(await rowsOf(path)).toHaveLength(9);
    expect((await built(join(folder, 'rows.csv'), options)).status).toBe('reused');
    expect(textsIn(path, ['old-shard', 'NOTES.md'])).toEqual({ 'old-shard': undefined, 'NOTES.md': 'notes' });
  });
});

const SEEDS = process.env.OWNERSHIP_SEEDS?.split(',') ?? cases(['1'], ['2', '3']);

test.each(SEEDS)(
  `random commands, some failing and some killed, lose no file and leave a good dataset and model: seed %s`,
  { timeout: 240_000 },
  async (seed) => {
    const random = seededRandom('ownership', seed);
    const pick = (items) => items[Math.floor(random() * items.length)];
    const folder = folderWith({
      'a.csv': table(30),
      'b.csv': table(50),
      'bad.csv': `${table(5)}1,2,3\n`,
      'm.js': MAP,
      'model.js': readFileSync(modelModule(LINE_MODEL)),
      'typo.js': readFileSync(modelModule(LINE_MODEL.replace('dense', 'dence'))),
    });
    const building = (file) => [
      'build',
      file,
      '--name',
      'rows',
      '--overwrite',
      '--num_shards',
      pick(['1', '2', '3']),
      '--publish_dir',
      'public',
    ];
    const training = (module) => [
      'train',
      module,
      '--dataset',
      'rows',
      '--model_dir',
      'run',
      '--backend',
      'wasm',
      '--epochs',
      pick(['1', '2', '3']),
      '--batch_size',
      '8',
    ];
    const commands = [
      () => building(pick(['a.csv', 'b.csv', 'bad.csv'])),
      () => [...building('a.csv'), '--file_format', 'parquet'],
      () => training('model.js'),
      () => [...training(pick(['model.js', 'typo.js'])), '--overwrite', ...pick([[], ['--init_from', 'run']])],
      () => [
        'map',
        'm.js',
        '--dataset',
        'rows',
        '--backend',
        'wasm',
        '--overwrite',
        '--output',
        pick(['mapped', 'rows', 'out/rows.csv']),
      ],
      () => [
        'predict',
        'run',
        '--input',
        'a.csv',
        '--backend',
        'wasm',
        '--output',
        pick(['a.csv', 'out/rows.parquet']),
      ],
    ];
    for (const args of [building('a.csv'), training('model.js')]) expect((await cli(folder, args)).exitCode).toBe(0);
    const places = [
      'data',
      'data/rows',
      'data/rows/1.0.0',
      'data/rows/1.0.0.incomplete',
      'data/mapped/1.0.0',
      'public/rows/1.0.0',
      'run',
      'run/logs',
      'run/logs/train',
      'run/frozen',
      'run/saved_model',
      'run/next.incomplete',
      'out',
      'out/rows.csv.incomplete',
    ];
    const mine = {
      ...namedAfterThemselves(
        places.flatMap((place) => ['NOTES.md', 'draft.partial', 'deep/er.txt'].map((name) => `${place}/${name}`)),
      ),
      'a.csv': table(30),
    };
    writeFiles(folder, mine);
    for (let step = 0; step < 14; step++) {
      const args = pick(commands)();
      const [running, isKilled, delay] = [
        cli(folder, args),
        random() < 0.5,
        random() * (args[0] === 'build' ? 400 : 2000),
      ];
      if (isKilled) await Promise.race([running, sleep(delay).then(() => running.kill('SIGKILL'))]);
      await running;
      expect(textsIn(folder, Object.keys(mine)), args.join(' ')).toEqual(mine);
      for (const home of ['data', 'public'])
        expect(await verify('rows', { dataDir: join(folder, home), runner: 'local' })).toMatchObject({
          ok: true,
          rows: expect.toBeOneOf([30, 50]),
        });
      if (args[0] === 'train')
        expect((await outputOf(predict, join(folder, 'run'), { input: join(folder, 'a.csv') })).rows).toHaveLength(30);
    }
  },
);
