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

/** Each frame as the file that FFmpeg makes of it, which is the one that TFDS stores. */
export function extractFrames(
  video: Uint8Array,
  { extension, format, extraArgs }: FrameOptions,
): Promise<{ frames: Buffer[]; complaint?: string }> {
  return withTemporaryFolder(async (folder) => {
    const [input, output] = [`video${extension}`, join(folder, 'frames')];
    await Promise.all([writeFile(join(folder, input), video), mkdir(output)]);
    const hint = `Replace or remove it${extraArgs.length > 0 ? ', check ffmpegExtraArgs' : ''}, or set such rows aside with --on_error skip.`;
    const { complaint } = await runFfmpeg({
      program: 'ffmpeg',
      // A playlist must not send FFmpeg to the network.
      args: [
        '-protocol_whitelist',
        'file',
        '-i',
        join(folder, input),
        ...extraArgs,
        join(output.replaceAll('%', '%%'), `%010d.${format}`),
      ],
      folder,
      subject: 'the video',
      hints: { missing: 'Or give the frames, as a list of images or as pixels.', failed: hint },
    });
    const frames: Buffer[] = [];
    let bytes = 0;
    for (const name of (await readdir(output)).sort()) {
      frames.push(await readFile(join(output, name)));
      bytes += frames.at(-1)!.length;
      if (bytes > limit('RECORD_BYTES')) throw limitError('RECORD_BYTES', `the size of the video's frames`);
    }
    if (frames.length === 0) throw new RowError('the video has no frames', { hint });
    return { frames, complaint };
  });
}
