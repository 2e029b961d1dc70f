import { describe, expect, test } from 'vitest';
import { openDataset, train } from '../../../dist/index.js';
import { readCheckpoint } from '../../../dist/models/store/checkpoint.js';
import { findTrainedModel, nextRunOf } from '../../../dist/models/store/model-folder.js';
import { exists, readAll, remove, writeAll } from '../../../dist/storage/files.js';
import { copyFiles, filesUnder } from '../../../dist/storage/folders.js';
import { replaceFolder, settleReplacement } from '../../../dist/storage/replace.js';
import { withWorkspace } from '../../../dist/writing/workspace.js';
import { folderWith } from '../../support/harness.js';
import { points, regression } from '../../support/models.js';
import { buildVersion, hdfsStore, objectStore, statesDuring, VERSIONS } from '../../support/storage/commit-states.js';

async function rowsIn(dataset) {
  const rows = [];
  for await (const row of dataset) rows.push(row);
  return rows;
}

/** Which of the two builds the metadata describes. It must be wholly one. */
function versionOf({ info }) {
  const facts = [new Map(info.features.fields).get('kind').names, info.splits[0].rows, info.splits[0].shards[0].sha256];
  const which = info.splits[0].rows === 4 ? 'old' : 'new';
  expect(facts).toEqual([VERSIONS[which].names, VERSIONS[which].rows.length, expect.any(String)]);
  return which;
}

describe.each([
  ['an object store', objectStore, false],
  ['HDFS', hdfsStore, false],
  ['HDFS, beside a file of the user’s', hdfsStore, true],
])('a version that is replaced in %s', (_name, startStore, hasNotes) => {
  async function replacing() {
    const store = await startStore();
    const dataDir = `${store.root}/data`;
    const { path } = await buildVersion('old', dataDir);
    if (hasNotes) await writeAll(`${path}/NOTES.md`, 'mine');
    const states = await statesDuring(store, () => buildVersion('new', dataDir, { overwrite: true }));
    return { store, states, dataDir, path, enter: (state) => void (store.nodes = new Map(state)) };
  }

  test('is whole for a reader at every step, and a kill at any step is mended by the next build', async () => {
    const { states, dataDir, path, enter } = await replacing();
    const clean = await filesUnder(path);
    const seen = [];
    for (const state of states) {
      enter(state);
      const dataset = await openDataset('rows', { dataDir });
      seen.push(versionOf(dataset));
      expect(await rowsIn(dataset)).toEqual(VERSIONS[seen.at(-1)].rows);
      await withWorkspace(path, {}, async () => {});
      const mended = await openDataset(path);
      expect([mended.path, await rowsIn(mended)]).toEqual([path, VERSIONS[seen.at(-1)].rows]);
      expect(await filesUnder(`${dataDir}/rows`)).toEqual(clean.map((name) => `1.0.0/${name}`));
    }
    expect(seen.join(' ')).toMatch(/^(old ){2,}(new ){2,}new$/);
  });

  test('is opened whole while the commit goes on, and the new one is still read after it has ended', async () => {
    const { store, states, dataDir, enter } = await replacing();
    for (const requestsPerStep of [1, 4])
      for (let delay = 0; delay < 16; delay++) {
        let requests = -delay;
        store.onRequest = () => enter(states[Math.max(0, Math.floor(requests++ / requestsPerStep))] ?? states.at(-1));
        const dataset = await openDataset('rows', { dataDir });
        store.onRequest = undefined;
        enter(states.at(-1));
        if (versionOf(dataset) === 'new') expect(await rowsIn(dataset)).toEqual(VERSIONS.new.rows);
      }
  });
});

test('a model that is replaced in a store is whole at every step, and after a kill at any', async () => {
  const [dataset, module] = [await points(8), regression()];
  const runs = [];
  for (const seed of [1, 2]) {
    const folder = `${folderWith()}/run`;
    await train(module, { dataset, modelDir: folder, seed, maxSteps: 1, backend: 'wasm', numProcesses: 1 });
    runs.push({ folder, files: await filesUnder(folder), weights: await readCheckpoint(`${folder}/final.bin`) });
  }
  for (const store of [objectStore(), await hdfsStore()]) {
    const paths = nextRunOf(`${store.root}/run`);
    await copyFiles(runs[0].folder, paths.target, runs[0].files);
    await copyFiles(runs[1].folder, paths.staged, runs[1].files);
    const ownership = { keystone: 'tfshard-model.json', owned: runs[0].files };
    const runFound = async () => {
      const { folder, weightsPath } = await findTrainedModel(paths.target, {});
      const weights = await readAll(weightsPath);
      const index = weights.equals(await readAll(`${runs[0].folder}/final.bin`)) ? 0 : 1;
      for (const name of runs[index].files)
        expect((await readAll(`${folder}/${name}`)).equals(await readAll(`${runs[index].folder}/${name}`))).toBe(true);
      return index;
    };
    const seen = [];
    for (const state of await statesDuring(store, () => replaceFolder(paths, ownership))) {
      store.nodes = new Map(state);
      seen.push(await runFound());
      const { weightsPath } = await findTrainedModel(paths.target, {});
      await settleReplacement(paths);
      await remove(paths.staged);
      expect(await exists(weightsPath)).toBe(true);
      expect([await runFound(), (await findTrainedModel(paths.target, {})).folder]).toEqual([
        seen.at(-1),
        paths.target,
      ]);
    }
    expect(seen.join('')).toMatch(/^0+1{10,}$/);
  }
});
