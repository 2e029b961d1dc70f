import { expect, test } from 'vitest';
import { folderWith } from '../support/harness.js';
import { python } from '../support/peers.js';
import { buildVersion, objectStore, statesDuring, VERSIONS } from '../support/storage/commit-states.js';

test('TFDS reads the old version or the new one at every step of a commit in an object store', async () => {
  const store = objectStore();
  await buildVersion('old', store.root);
  const states = await statesDuring(store, () => buildVersion('new', store.root, { overwrite: true }));
  const folders = states.map((state) =>
    folderWith(Object.fromEntries([...state].map(([key, { bytes }]) => [key, bytes]))),
  );
  const seen = (await python('read_versions', ...folders.map((folder) => `${folder}/rows/1.0.0`))).map(
    ({ names, rows }) => {
      const which = rows[0].id === 0 ? 'old' : 'new';
      expect(rows).toEqual(VERSIONS[which].rows);
      // Class names that change are missing for a moment, and TFDS then counts the classes.
      expect([VERSIONS[which].names, VERSIONS[which].names.map((_, index) => String(index))]).toContainEqual(names);
      return which;
    },
  );
  expect(seen.join(' ')).toMatch(/^(old ){3,}(new ){5,}new$/);
});
