/** What many tasks share is written once and named, so that a task's size does not grow with the job. */
import { readAll, writeAll } from '../../storage/files.js';
import { isPlainObject } from '../../support/text.js';
import type { Task } from '../runner.js';

/** Where in a task a value was taken out, and the file that holds it. */
export type CommonValue = [keys: string[], path: string];

/** A smaller value costs less in every task than a file costs. */
const MIN_BYTES = 2048;
const MAX_DEPTH = 4;

/** Returns a function that takes these values out of a task. They are known by their identity. */
export async function writeCommonValues(
  tasks: readonly Task[],
  newPath: () => string,
): Promise<(task: Task) => { task: Task; common: CommonValue[] }> {
  const [seen, repeated] = [new WeakSet<object>(), new Set<object>()];
  const visit = (value: unknown, depth: number): void => {
    if (typeof value !== 'object' || value === null) return;
    if (seen.has(value)) return void repeated.add(value);
    seen.add(value);
    if (depth < MAX_DEPTH && isPlainObject(value)) for (const inner of Object.values(value)) visit(inner, depth + 1);
  };
  for (const { args } of tasks) visit(args, 1);

  const paths = new Map<unknown, string>();
  for (const value of repeated) {
    const text = JSON.stringify(value);
    if (text.length < MIN_BYTES) continue;
    paths.set(value, newPath());
    await writeAll(paths.get(value)!, text);
  }
  return (task) => {
    const common: CommonValue[] = [];
    const strip = (value: unknown, keys: string[]): unknown => {
      if (paths.has(value)) return (common.push([keys, paths.get(value)!]), null);
      if (keys.length >= MAX_DEPTH || !isPlainObject(value)) return value;
      return Object.fromEntries(Object.entries(value).map(([key, inner]) => [key, strip(inner, [...keys, key])]));
    };
    return { task: paths.size === 0 ? task : { ...task, args: strip(task.args, ['args']) }, common };
  };
}

/** Those of the last task, which the next one most likely needs too. Each task parses a copy of its own. */
let lastTexts = new Map<string, string>();

/** A worker's side. */
export async function restoreCommonValues(task: Task, common: readonly CommonValue[]): Promise<Task> {
  const texts = new Map<string, string>();
  for (const [keys, path] of common) {
    texts.set(path, texts.get(path) ?? lastTexts.get(path) ?? (await readAll(path)).toString());
    let holder: object = task;
    for (const key of keys.slice(0, -1)) holder = Reflect.get(holder, key) as object;
    Reflect.set(holder, keys.at(-1)!, JSON.parse(texts.get(path)!));
  }
  lastTexts = texts;
  return task;
}
