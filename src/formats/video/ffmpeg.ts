import { sep } from 'node:path';
import { RowError, TfshardError } from '../../support/errors.js';
import { onPath, runProgram } from '../../support/programs.js';

export interface FfmpegRun {
  program: 'ffmpeg' | 'ffprobe';
  args: readonly string[];
  /** The temporary folder of its files, which messages leave out. */
  folder: string;
  /** What is being read, as in "the video". */
  subject: string;
  input?: Uint8Array;
  /** What to try where FFmpeg is missing, and where it fails. */
  hints: { missing: string; failed: string };
}

const MAX_LINES_SHOWN = 3;

/** `complaint` is the first error that FFmpeg met and carried on after. */
export async function runFfmpeg(run: FfmpegRun): Promise<{ output: string; complaint?: string }> {
  const { program, args, folder, subject, input, hints } = run;
  if (onPath(program) === undefined)
    throw new TfshardError(`reading ${subject} needs ${program}, and there is none on the PATH`, {
      hint: `Install FFmpeg on every machine that builds. ${hints.missing}`,
    });
  const { failed, exitCode, stdout, stderr, shortMessage } = await runProgram(program, ['-v', 'error', ...args], {
    ...(input ? { input } : { stdin: 'ignore' }),
  });
  // The folder and the addresses differ from run to run.
  const lines = stderr
    .replaceAll(folder + sep, '')
    .replace(/ @ (0x)?[\da-f]+\]/g, ']')
    .split(/\r?\n/)
    .filter(Boolean);
  if (!failed) return { output: stdout, complaint: lines[0] };
  const reason = lines.slice(-MAX_LINES_SHOWN).join('; ');
  // Neither a killed program nor a full disk is the fault of a row.
  if (exitCode === undefined || reason.includes('No space left'))
    throw new TfshardError(`${program} stopped while reading ${subject}: ${reason || shortMessage}`);
  throw new RowError(`${program} cannot read ${subject}: ${reason}`, { hint: hints.failed });
}
