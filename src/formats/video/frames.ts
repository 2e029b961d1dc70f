import { existsSync, statSync } from 'node:fs';
import { mkdir, readdir, readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { withTemporaryFolder } from '../../storage/temporary.js';
import { RowError } from '../../support/errors.js';
import { limit, limitError } from '../../support/limits.js';
import { runFfmpeg } from './ffmpeg.js';

export interface FrameOptions {
  /** That of the video's file, with its dot. A few formats are known by nothing else. */
  extension: string;
  format: 'png' | 'jpeg';
  extraArgs: readonly string[];
}

const NAME_DIGITS = 10;
const WATCH_MILLISECONDS = 250;

/** Each frame as the file that FFmpeg makes of it, which is the one that TFDS stores. */
export function extractFrames(
  video: Uint8Array,
  { extension, format, extraArgs }: FrameOptions,
): Promise<{ frames: Buffer[]; complaint?: string }> {
  return withTemporaryFolder(async (folder) => {
    const [input, output] = [join(folder, `video${extension}`), join(folder, 'frames')];
    await Promise.all([writeFile(input, video), mkdir(output)]);
    const pattern = join(output.replaceAll('%', '%%'), `%0${NAME_DIGITS}d.${format}`);
    const hint = `Replace or remove it${extraArgs.length > 0 ? ', check ffmpegExtraArgs' : ''}, or set such rows aside with --on_error skip.`;
    const { signal, stop } = watchSize(output, format);
    const { complaint } = await runFfmpeg({
      program: 'ffmpeg',
      // A playlist must not send FFmpeg to the network.
      args: ['-protocol_whitelist', 'file', '-i', input, ...extraArgs, pattern],
      folder,
      signal,
      subject: 'the video',
      hints: { missing: 'Or give the frames, as a list of images or as pixels.', failed: hint },
    }).finally(stop);
    const frames: Buffer[] = [];
    let bytes = 0;
    for (const name of (await readdir(output)).sort()) {
      frames.push(await readFile(join(output, name)));
      bytes += frames.at(-1)!.length;
      if (bytes > limit('RECORD_BYTES')) throw tooLarge();
    }
    if (frames.length === 0) throw new RowError('the video has no frames', { hint });
    return { frames, complaint };
  });
}

/** The frames of a long film would fill the disk before they were found too large for a record. */
function watchSize(folder: string, format: string): { signal: AbortSignal; stop: () => void } {
  const controller = new AbortController();
  const pathOf = (frame: number): string => join(folder, `${String(frame).padStart(NAME_DIGITS, '0')}.${format}`);
  let [frame, bytes] = [1, 0];
  const timer = setInterval(() => {
    // A frame is whole once the next has begun.
    for (; existsSync(pathOf(frame + 1)); frame++)
      bytes += statSync(pathOf(frame), { throwIfNoEntry: false })?.size ?? 0;
    if (bytes > limit('RECORD_BYTES')) controller.abort(tooLarge());
  }, WATCH_MILLISECONDS);
  return { signal: controller.signal, stop: () => clearInterval(timer) };
}

const tooLarge = (): Error => limitError('RECORD_BYTES', `the size of the video's frames`);
