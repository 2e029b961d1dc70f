import type { Options, Result } from 'execa';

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
