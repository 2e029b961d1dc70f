import { renameSync } from 'node:fs';
import type { Observer } from '../support/events.js';
import { exists, makeFolder, remove } from './files.js';
import { withLock } from './lock.js';

/** Unless `target` is there, lets `fill` install into an empty folder that then takes its place. Returns `target`. */
export async function installOnce(
  target: string,
  observer: Observer,
  force: boolean,
  fill: (work: string) => Promise<void>,
): Promise<string> {
  await withLock(`${target}.lock`, observer, async () => {
    if (!force && (await exists(target))) return;
    const work = `${target}.incomplete`;
    await remove(work);
    await makeFolder(work);
    try {
      await fill(work);
      await remove(target);
      renameSync(work, target);
    } finally {
      await remove(work);
    }
  });
  return target;
}
