import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { execa } from 'execa';
import { expect, test, vi } from 'vitest';
import { analyze, build, evaluate, feature, input, openDataset, source } from '../../../dist/bundle/index.js';
import { builderModule, built, cli, folderWith, ROOT } from '../../support/harness.js';
import { points, regression } from '../../support/models.js';

test('no call leaves a patched global, a listener or a child process, whether it returns or throws', async () => {
  const script = `
    import fs from 'node:fs';
    import * as tfshard from ${JSON.stringify(pathToFileURL(join(ROOT, 'dist/bundle/index.js')).href)};
    const [dataset, model] = process.argv.slice(2);
    const children = () => fs.readFileSync('/proc/self/task/' + process.pid + '/children', 'utf8');
    const state = () => ({ random: Math.random, ...fs, ...Object.fromEntries(Object.entries(fs.promises).map(([name, call]) => ['promises.' + name, call])),
      maps: process.sourceMapsEnabled, env: JSON.stringify(process.env), children: children(), write: process.stdout.write,
      listeners: process.eventNames().map((name) => String(name) + process.listenerCount(name)).join() });
    const before = state();
    const calls = [
      () => tfshard.build('b.ts', { dataDir: 'data', runner: 'local' }),
      () => tfshard.build('broken.ts', { dataDir: 'data' }),
      () => tfshard.train(model, { dataset, modelDir: 'run', backend: 'wasm', runner: 'local' }),
      () => tfshard.predict('run', { dataset, output: 'out.csv', backend: 'wasm' }),
      () => tfshard.analyze(dataset),
    ];
    for (const call of calls) {
      const failed = await call().then(() => false, () => true);
      for (let wait = 0; wait < 200 && children() !== before.children; wait++) await new Promise((done) => setTimeout(done, 10));
      console.log(failed, Object.entries(state()).filter(([name, value]) => value !== before[name]).map(([name]) => name).join());
    }`;
  const folder = folderWith({
    'host.mjs': script,
    'b.ts': builderModule(`splits: () => ({ train: source.arrays({ n: [1] }) })`),
    'broken.ts': builderModule(`splits() { throw new Error('no'); }`),
  });
  const model = regression({ hooks: 'prepare: (row) => row' });
  const { stdout } = await execa(process.execPath, ['host.mjs', await points(9), model], { cwd: folder });
  expect(stdout.split('\n')).toEqual(['false ', 'true ', 'false ', 'false ', 'false ']);
});

test('an unknown option of a function is a warning, or an error if ignoring it would change values', async () => {
  const [warnings, dataDir] = [[], folderWith()];
  const onWarning = (text) => warnings.push(text);
  const [{ path }] = await build(join(ROOT, 'fixtures/penguins.csv'), {
    dataDir,
    numShard: 2,
    epochs: undefined,
    onWarning,
  });
  expect(warnings).toEqual(['build has no option "numShard" (the nearest is "numShards"); it is ignored']);
  await expect(build(join(ROOT, 'fixtures/penguins.csv'), { dataDir, lable: 'species' })).rejects.toThrow(
    'no option "lable" (the nearest is "label")',
  );
  await expect(openDataset(path, { spilt: 'test' })).rejects.toThrow('the nearest is "split"');
  await expect(evaluate('run', { dataset: path, slpit: 'test' })).rejects.toThrow('the nearest is "split"');
  await expect(analyze(path, { splits: 'test' })).rejects.toThrow('--splits is for data files');
});

test('so is one of a feature, a source or an adapter', async () => {
  const emitted = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
  feature.int64({ docs: 'a' });
  source.parquet('a.parquet', { columns: ['a'] });
  input.normalize({ axis: 1 });
  expect(emitted.mock.calls.map(([text]) => text)).toEqual([
    'feature.int64 has no option "docs" (the nearest is "doc"); it is ignored',
    'source.parquet has no option "columns" (the nearest is "select"); it is ignored',
    'input.normalize has no option "axis"; it is ignored',
  ]);
  emitted.mockRestore();
  expect(() => feature.sequence(feature.text(), { lenght: 2 })).toThrow('the nearest is "length"');
  expect(() => feature.bbox({ formats: 'XYWH' })).toThrow('the nearest is "format"');
  expect(() => source.csv('a.csv', { delimeter: ';' })).toThrow('the nearest is "delimiter"');
  expect(() => input.image({ sise: 3 })).toThrow('the nearest is "size"');
  const folder = folderWith({
    'b.ts': builderModule(
      `features: { n: feature.int64({ unit: 'm' }) }, splits: () => ({ train: source.from([{ n: 1 }, { n: 2 }]) })`,
    ),
  });
  expect((await cli(folder, ['build', 'b.ts', '--num_processes', '2'])).stderr).toMatch(
    /^warning: feature.int64 has no option "unit".*$/,
  );
});

test(`a sequence's length, a box's format and a doc are honoured`, async () => {
  const features = {
    pair: feature.sequence(feature.int32(), { length: 2 }),
    box: feature.bbox({ format: 'XYWH' }),
    note: feature.text({ doc: 'A note.' }),
  };
  const row = { pair: [1, 2], box: [30, 40, 5, 6], note: '' };
  const { path, rows } = await built({ features, splits: () => ({ train: source.from([row]) }) });
  expect(rows).toEqual([row]);
  expect(JSON.parse(readFileSync(join(path, 'features.json'), 'utf8')).featuresDict.features).toMatchObject({
    pair: { sequence: { length: '2' } },
    box: { boundingBox: { bboxFormat: 'XYWH' } },
    note: { description: 'A note.' },
  });
  await expect(built({ features, splits: () => ({ train: source.from([{ ...row, pair: [1] }]) }) })).rejects.toThrow(
    '"pair" has 1 item, not 2',
  );
});
