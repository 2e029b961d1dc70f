import { join } from 'node:path';
import { expect, test } from 'vitest';
import { built, folderWith } from '../support/harness.js';
import { plain, python } from '../support/peers.js';
import { namedRowsBySplit } from '../support/published.js';

test('folders give the splits, rows and classes that Hugging Face finds in them', async () => {
  const folder = folderWith();
  const theirs = await python('write_published', folder);
  const ours = async (target, options) =>
    plain(await namedRowsBySplit(await built(join(folder, target), { disableShuffling: true, ...options })));
  expect(Object.keys(theirs.shards).sort()).toEqual(['test', 'train', 'validation']);
  expect(await ours('shards')).toEqual(theirs.shards);
  expect(await ours('classes', { drop: ['filename'] })).toEqual(theirs.classes);
  expect(await ours('captions', { drop: ['file_name'] })).toEqual(theirs.captions);
  expect(await ours('sounds/clips.tsv', { types: { path: 'audio' } })).toEqual(theirs.sounds);
});
