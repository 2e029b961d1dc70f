import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import type { Options, Result } from 'execa';
import { TfshardError } from './errors.js';
import type { Observer } from './events.js';

export type ProgramResult = Result<{ all: true; reject: false }>;

/** Runs a program, never through a shell, and returns its outcome whether or not it succeeded. */
export async function runProgram(
  program: string,
  args: readonly string[],
  options: Options = {},
): Promise<ProgramResult> {
  const { execa } = await import('execa');
  return (await execa(program, args, { ...options, all: true, reject: false })) as ProgramResult;
}

export const pythonProgram = (): string => process.env.PYTHON || 'python3';

/** A step of an installation, which must succeed. */
export async function runStep(
  stage: string,
  program: string,
  args: readonly string[],
  observer: Observer,
  cwd?: string,
): Promise<void> {
  observer.onProgress?.({ stage, unit: 'steps', done: 0 });
  const { failed, all, shortMessage } = await runProgram(program, args, { cwd, cancelSignal: observer.signal });
  if (failed)
    throw new TfshardError(`${stage} failed:\n${(all || shortMessage || '').split('\n').slice(-8).join('\n')}`);
}

export function onPath(program: string): string | undefined {
  return (process.env.PATH ?? '')
    .split(delimiter)
    .flatMap((folder) => [join(folder, program), join(folder, `${program}.exe`)])
    .find((path) => existsSync(path));
}

export function checkJava(user: string): void {
  if (process.env.JAVA_HOME || onPath('java') !== undefined) return;
  throw new TfshardError(`${user} needs Java, and there is none on the PATH`, {
    hint: 'Install Java 17 or later, or set JAVA_HOME.',
  });
}
