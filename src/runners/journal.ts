import { existsSync, readFileSync } from 'node:fs';
import { exists, makeFolder, readJsonIfPresent, remove, writeAll } from '../storage/files.js';
import { joinPath, schemeOf } from '../storage/paths.js';
import { storageFor } from '../storage/registry.js';
import { digestOf } from '../support/digest.js';
import type { Runner, RunOptions, Task } from './runner.js';

const FORMAT_VERSION = 1;
const IDENTITY_FILE = 'identity.json';
const BOOT_ID = '/proc/sys/kernel/random/boot_id';

/** Which tasks a journal keeps. */
export interface Journaling<Result> {
  /** Equal for the same task in every run of the same work. */
  nameOf(task: Task, index: number): string;
  /** Whether what the task left is still there and still true. */
  holds(result: Result, index: number): Promise<boolean>;
}

/** The results of finished tasks, a file each, so that a second run of the same work can pass over them. */
export class Journal {
  private readonly names = new Set<string>();
  private isOpen = false;

  constructor(private readonly folder: string) {}

  get hasEntries(): boolean {
    return this.names.size > 0;
  }

  exists(): Promise<boolean> {
    return exists(this.folder);
  }

  /** Takes up the entries of an earlier run, if that did the same work. */
  async resume(identity: string): Promise<boolean> {
    if ((await this.read(IDENTITY_FILE)) !== this.stamped(identity)) return false;
    for (const { name } of await storageFor(this.folder).list(this.folder))
      if (name !== IDENTITY_FILE) this.names.add(name);
    return (this.isOpen = true);
  }

  async start(identity: string): Promise<void> {
    await makeFolder(this.folder);
    await writeAll(joinPath(this.folder, IDENTITY_FILE), JSON.stringify(this.stamped(identity)));
    this.isOpen = true;
  }

  async discard(): Promise<void> {
    this.names.clear();
    this.isOpen = false;
    await remove(joinPath(this.folder, IDENTITY_FILE));
    await remove(this.folder);
  }

  /** The runner, but for tasks that have been done already. */
  around<Kept>(runner: Runner, rule: Journaling<Kept>): Pick<Runner, 'runTasks'> {
    if (!this.isOpen) return runner;
    return { runTasks: (tasks, options = {}) => this.runTasks(runner, tasks, options, rule as Journaling<never>) };
  }

  private async runTasks<Result>(
    runner: Runner,
    tasks: readonly Task<Result>[],
    options: RunOptions<Result>,
    rule: Journaling<never>,
  ): Promise<Result[]> {
    const names = tasks.map((task, index) => `${digestOf([task.module, rule.nameOf(task, index)])}.json`);
    const [results, due] = [new Array<Result>(tasks.length), [] as number[]];
    const finish = (result: Result, index: number): void => {
      results[index] = result;
      options.onResult?.(result, index);
    };
    for (const [index, name] of names.entries()) {
      const earlier = this.names.has(name) ? await this.read<never>(name) : undefined;
      if (earlier !== undefined && (await rule.holds(earlier, index))) finish(earlier, index);
      else due.push(index);
    }
    let writing = Promise.resolve();
    const onResult = (result: Result, place: number): void => {
      const index = due[place];
      const record = async (): Promise<void> => {
        await writeAll(joinPath(this.folder, names[index]), JSON.stringify(result));
        this.names.add(names[index]);
      };
      // An entry that cannot be written only costs the next run its task.
      writing = writing.then(record).catch(() => {});
      finish(result, index);
    };
    const onMessage = (message: unknown, place: number): void => options.onMessage?.(message, due[place]);
    await runner
      .runTasks(
        due.map((index) => tasks[index]),
        { ...options, onResult, onMessage },
      )
      .finally(() => writing);
    return results;
  }

  private read<Value>(name: string): Promise<Value | undefined> {
    return readJsonIfPresent<Value>(joinPath(this.folder, name)).catch(() => undefined);
  }

  /** Scratch files are not synced, so on a disk they are trusted only until the computer restarts. */
  private stamped(identity: string): string {
    return digestOf([
      FORMAT_VERSION,
      identity,
      !schemeOf(this.folder) && existsSync(BOOT_ID) && readFileSync(BOOT_ID, 'utf8'),
    ]);
  }
}
