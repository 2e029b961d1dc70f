/** Names for processes, by which another process can tell whether one still lives. */
import * as fs from 'node:fs';
import { hostname } from 'node:os';
import { sha256 } from '../support/digest.js';
import { codeOf } from '../support/errors.js';

const TAG = /^([\da-f]+)-(\d+)-(\d*)-/;

export function processTag(): string {
  return `${hostId()}-${process.pid}-${startTime(process.pid) ?? ''}`;
}

/** Reads a name that starts with a tag and a hyphen. Of a process on another host, `isAlive` is undefined. */
export function ownerOf(name: string): { pid: number; isAlive?: boolean } | undefined {
  const [, host, pid, started] = TAG.exec(name) ?? [];
  return host === undefined
    ? undefined
    : { pid: Number(pid), isAlive: host === hostId() ? isRunning(Number(pid), started) : undefined };
}

function isRunning(pid: number, started: string): boolean {
  if (started !== '') return startTime(pid) === started;
  try {
    process.kill(pid, 0);
    return true;
  } catch (error) {
    return codeOf(error) === 'EPERM';
  }
}

/** On Linux, the tick at which a live process started, which tells it from a later one with the same id. */
function startTime(pid: number): string | undefined {
  try {
    const status = fs.readFileSync(`/proc/${pid}/stat`, 'latin1');
    const fields = status.slice(status.lastIndexOf(')') + 2).split(' ');
    return fields[0] === 'Z' ? undefined : fields[19];
  } catch {
    return undefined;
  }
}

/** Containers can share a host name without sharing process ids. */
function hostId(): string {
  const namespace = fs.existsSync('/proc/self/ns/pid') ? fs.readlinkSync('/proc/self/ns/pid') : '';
  return sha256(hostname() + namespace).slice(0, 12);
}
