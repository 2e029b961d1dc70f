import type { Task, TaskContext } from './runner.js';

interface TaskModule {
  run(args: unknown, context: TaskContext): unknown;
}

/** The bundler takes in every module that fits the pattern. */
export function loadTaskModule(module: string): Promise<TaskModule> {
  return (
    module.startsWith('file:') ? import(module) : import(`../${module.replace(/-task\.js$/, '')}-task.js`)
  ) as Promise<TaskModule>;
}

export async function executeTask(task: Task, context: TaskContext): Promise<unknown> {
  return (await (await loadTaskModule(task.module)).run(task.args, context)) ?? null;
}
