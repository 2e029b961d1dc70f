import type { Task, TaskContext } from './runner.js';
import { mountArchives } from './with-archives.js';

type Run = (args: never, context: never) => unknown;

const defined = new Map<string, Run>();

/**
 * Returns the function by which a driver makes tasks for `run`. The name is this module's path under `src`, so that
 * a worker can load it. It ends in `-task.js`, or is an input's `input.js`. A module with several tasks adds `#` and a word.
 */
export function defineTask<Args, Result, Context extends TaskContext>(
  name: string,
  run: (args: Args, context: Context) => Result,
): (args: Args) => Task<Awaited<Result>> {
  defined.set(name, run);
  return (args) => ({ module: name, args });
}

export async function loadTask(name: string): Promise<Run> {
  if (name.startsWith('file:')) return ((await import(name)) as { run: Run }).run;
  // The bundler takes in every module that fits the pattern.
  const input = /^sources\/(\w+)\/input\.js/.exec(name)?.[1];
  await (input ? import(`../sources/${input}/input.js`) : import(`../${name.replace(/-task\.js(#.*)?$/, '')}-task.js`));
  return defined.get(name)!;
}

export async function executeTask(task: Task, context: TaskContext): Promise<unknown> {
  if (task.archives !== undefined) await mountArchives(task.archives);
  return (await (await loadTask(task.module))(task.args as never, context as never)) ?? null;
}
