import * as fs from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf } from '../support/errors.js';
import type { Observer } from '../support/events.js';
import { remove, statusOf, writeAll } from './files.js';
import { makeLocalFolder, PARTIAL_SUFFIX } from './local.js';
import { displayPath, joinPath, schemeOf } from './paths.js';
import { ownerOf, processTag } from './processes.js';
import { storageFor } from './registry.js';

const HEARTBEAT_MS = 15_000;
/** A process on another host cannot be asked whether it lives, so its claim lasts until it has been silent this long. */
const FOREIGN_SILENCE_MS = 5 * 60_000;

let claimCount = 0;

/**
 * Runs `work` while no other process does so for the same lock folder, waiting if need be.
 *
 * Each contender puts a claim file in the folder and then looks for other live claims; if it sees one, it
 * withdraws and tries again. Nobody ever removes a claim of a living process, so clearing a dead one cannot race.
 */
export async function withLock<Result>(
  folder: string,
  observer: Observer,
  work: () => Promise<Result>,
): Promise<Result> {
  const ownName = `${processTag()}-${claimCount++}`;
  const claim = joinPath(folder, ownName);
  const isRemote = schemeOf(folder) !== undefined;
  for (let attempt = 0; ; attempt++) {
    await (isRemote ? writeAll(claim, 'claimed') : placeLocalClaim(folder, claim));
    const rival = await findRival(folder, ownName);
    if (rival === undefined) break;
    await remove(claim);
    if (attempt === 2) observer.onWarning?.(`waiting for process ${rival}, which holds ${displayPath(folder)}`);
    await sleep((50 + Math.random() * 200) * (isRemote ? 10 : 1), undefined, { signal: observer.signal });
  }
  let lastBeat = Promise.resolve();
  const beat = (): Promise<void> =>
    isRemote ? writeAll(claim, 'claimed') : fs.promises.utimes(claim, new Date(), new Date());
  const heartbeat = setInterval(() => void (lastBeat = beat().catch(() => {})), HEARTBEAT_MS).unref();
  try {
    return await work();
  } finally {
    clearInterval(heartbeat);
    try {
      await lastBeat;
      await remove(claim);
      if (!isRemote) fs.rmdirSync(folder);
    } catch {
      // Another claim is in the folder, or the folder has gone.
    }
  }
}

async function placeLocalClaim(folder: string, claim: string): Promise<void> {
  for (;;) {
    try {
      makeLocalFolder(folder);
      return fs.writeFileSync(claim, '');
    } catch (error) {
      // The last holder may remove the folder between the two calls.
      if (codeOf(error) !== 'ENOENT' || (error as NodeJS.ErrnoException).syscall !== 'open') throw error;
    }
  }
}

/** Returns the process id of a live rival, if there is one. */
async function findRival(folder: string, ownName: string): Promise<number | undefined> {
  for (const { name } of await storageFor(folder).list(folder)) {
    const [owner, claim] = [ownerOf(name), joinPath(folder, name)];
    if (!owner || name === ownName || (owner.isAlive && name.endsWith(PARTIAL_SUFFIX))) continue;
    if (owner.isAlive ?? Date.now() - ((await statusOf(claim))?.modified ?? 0) < FOREIGN_SILENCE_MS) return owner.pid;
    await remove(claim);
  }
  return undefined;
}
