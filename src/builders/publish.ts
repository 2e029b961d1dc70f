import { INFO_FILE, MANIFEST_FILE } from '../datasets/metadata/info.js';
import { ownFilesOfVersion } from '../datasets/metadata/own-files.js';
import { copyFile, exists, readAll } from '../storage/files.js';
import { displayPath, joinPath } from '../storage/paths.js';
import { storageFor } from '../storage/registry.js';
import { TfshardError } from '../support/errors.js';
import type { Workspace } from '../writing/workspace.js';

/** Copies a version's folder, so that it appears whole or not at all. */
export async function publish(source: string, name: string, workspace: Workspace, overwrite: boolean): Promise<void> {
  const { target } = workspace;
  if (!overwrite && (await exists(target))) {
    const [ours, theirs] = await Promise.all(
      [source, target].map((folder) => readAll(joinPath(folder, MANIFEST_FILE)).catch(() => undefined)),
    );
    if (!ours || !theirs?.equals(ours)) {
      throw new TfshardError(`${displayPath(target)} already holds another build`, {
        hint: 'Give --overwrite to replace it, or --skip_if_published to leave it.',
      });
    }
    if ((await readAll(joinPath(source, INFO_FILE))).equals(await readAll(joinPath(target, INFO_FILE)))) return;
  }
  await workspace.begin();
  const owned = new Set(await ownFilesOfVersion(source, name));
  for (const { name: file, isFolder } of await storageFor(source).list(source)) {
    // The user's own files go along, but never over a file that is there.
    if (owned.has(file) || (!isFolder && !(await exists(joinPath(target, file)))))
      await copyFile(joinPath(source, file), joinPath(workspace.staged, file));
  }
  await workspace.commit(name);
}
