import { CODE_ROOT } from '../support/installation.js';
import type { Task, TaskContext } from './runner.js';

interface TaskModule {
  run(args: unknown, context: TaskContext): unknown;
}

export async function executeTask(task: Task, context: TaskContext): Promise<unknown> {
  const module = (await import(new URL(task.module, CODE_ROOT).href)) as TaskModule;
  return (await module.run(task.args, context)) ?? null;
}
