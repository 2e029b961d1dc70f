import { sep } from 'node:path';
import { RowError, TfshardError } from '../../support/errors.js';
import { runProgram } from '../../support/programs.js';

export interface FfmpegRun {
  program: 'ffmpeg' | 'ffprobe';
  args: readonly string[];
  /** The temporary folder of its files, which messages leave out. */
  folder: string;
  /** What is being read, as in "the video". */
  subject: string;
  input?: Uint8Array;
  /** Ends the program, whose run then fails with the signal's reason. */
  signal?: AbortSignal;
  /** What to try where FFmpeg is missing, and where it fails. */
  hints: { missing: string; failed: string };
}

const MAX_LINES_SHOWN = 3;
/** Said of sound files that are piped in, however whole they are. */
const PIPE_NOTICE = /^\[cache\]|Last message repeated/;

/** `complaint` is the first error that FFmpeg met and carried on after. */
export async function runFfmpeg(run: FfmpegRun): Promise<{ output: string; complaint?: string }> {
  const { program, args, folder, subject, input, signal, hints } = run;
  const { failed, code, exitCode, stdout, stderr, shortMessage } = await runProgram(program, ['-v', 'error', ...args], {
    cancelSignal: signal,
    ...(input ? { input } : { stdin: 'ignore' }),
  });
  signal?.throwIfAborted();
  if (code === 'ENOENT')
    throw new TfshardError(`reading ${subject} needs ${program}, and there is none on the PATH`, {
      hint: `Install FFmpeg on every machine that builds. ${hints.missing}`,
    });
  // The folder and the addresses differ from run to run.
  const lines = stderr
    .replaceAll(folder + sep, '')
    .replace(/ @ (0x)?[\da-f]+\]/g, ']')
    .split(/\r?\n/)
    .filter((line) => line !== '' && !PIPE_NOTICE.test(line));
  if (!failed) return { output: stdout, complaint: lines[0] };
  const reason = lines.slice(-MAX_LINES_SHOWN).join('; ');
  // Neither a killed program nor a full disk is the fault of a row.
  if (exitCode === undefined || reason.includes('No space left'))
    throw new TfshardError(`${program} stopped while reading ${subject}: ${reason || shortMessage}`);
  throw new RowError(`${program} cannot read ${subject}: ${reason}`, { hint: hints.failed });
}
