import { readAll, readJsonIfPresent } from '../../storage/files.js';
import { filesUnder } from '../../storage/folders.js';
import { joinPath } from '../../storage/paths.js';
import { STAND_IN_FOLDER, type Replacement, type StandIn } from '../../storage/replace.js';
import { shardTemplateFor } from '../names.js';
import type { InfoJson } from './info-json.js';
import { FEATURES_FILE, INFO_FILE, METADATA_FILE } from './info.js';
import { readInfo } from './read-info.js';

/**
 * TFDS finds the shards by each split's template, and prefers features in `dataset_info.json` to `features.json`.
 * One write of that file therefore takes it from the old version to a copy of the new.
 */
export async function standInForVersion({ staged, target }: Replacement): Promise<StandIn> {
  const json = (await readJsonIfPresent<InfoJson>(joinPath(staged, INFO_FILE)))!;
  const features = (await readJsonIfPresent(joinPath(staged, FEATURES_FILE))) ?? json.features;
  const splits = json.splits?.map((split) => ({
    ...split,
    filepathTemplate: `${STAND_IN_FOLDER}/${split.filepathTemplate || shardTemplateFor(undefined)}`,
  }));
  const [oldFiles, newFiles] = [await filesUnder(target), await filesUnder(staged)];
  const hidden: string[] = [];
  for (const name of newFiles.filter((file) => file === METADATA_FILE || file.endsWith('.labels.txt'))) {
    const read = (folder: string): Promise<Buffer> => readAll(joinPath(folder, name));
    if (oldFiles.includes(name) && !(await read(target)).equals(await read(staged))) hidden.push(name);
  }
  return {
    copied: (await readInfo(staged)).splits.flatMap(({ shards }) => shards.map(({ file }) => file)),
    keystone: JSON.stringify({ ...json, features, splits }),
    hidden,
  };
}
