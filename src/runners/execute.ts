import type { Task, TaskContext } from './runner.js';

type Run = (args: never, context: never) => unknown;

const defined = new Map<string, Run>();

/**
 * Returns the function by which a driver makes tasks for `run`. The name is this module's path under `src`, which ends
 * in `-task.js`, so that a worker can load it. A module with several tasks adds `#` and a word for each.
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
  await import(`../${name.replace(/-task\.js(#.*)?$/, '')}-task.js`);
  return defined.get(name)!;
}

export async function executeTask(task: Task, context: TaskContext): Promise<unknown> {
  return (await (await loadTask(task.module))(task.args as never, context as never)) ?? null;
}
