import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { withTemporaryFolder } from '../../storage/temporary.js';
import { runFfmpeg } from '../video/ffmpeg.js';
import { damaged } from './facts.js';

interface Stream {
  codec_name?: string;
  sample_fmt?: string;
  bits_per_sample?: number;
}

/** TFDS pipes the file in, and FFmpeg then trims some formats otherwise than when it opens them. */
const PIPED_INPUT = ['-protocol_whitelist', 'cache,pipe', '-read_ahead_limit', '-1', '-i', 'cache:pipe:0'];

/** A WAV file of the samples that TFDS gets from any sound that FFmpeg reads. */
export function convertToWav(input: Buffer, note: (text: string) => void): Promise<Buffer> {
  return withTemporaryFolder(async (folder) => {
    const hints = {
      missing: 'Or convert the files to WAV or FLAC.',
      failed: 'Replace or remove it, or set such rows aside with --on_error skip.',
    };
    const common = { folder, subject: 'the audio', input, hints };
    const probe = ['-of', 'json', '-show_streams', '-select_streams', 'a:0', ...PIPED_INPUT];
    const { output } = await runFfmpeg({ ...common, program: 'ffprobe', args: probe });
    const stream = (JSON.parse(output) as { streams?: Stream[] }).streams?.[0];
    if (!stream) throw damaged('it holds no sound');
    const [bits, file] = [bitsOf(stream), join(folder, 'sound.wav')];
    const args = [...PIPED_INPUT, '-vn', '-acodec', bits <= 8 ? 'pcm_u8' : `pcm_s${bits}le`, file];
    const { complaint } = await runFfmpeg({ ...common, program: 'ffmpeg', args });
    if (complaint) note(`ffmpeg met damage, so samples may be missing or wrong: ${complaint}`);
    return readFile(file);
  });
}

/** The width that pydub asks for: 16 bits for MP3 and AAC, and otherwise the file's or the decoder's. */
function bitsOf({ codec_name: codec = '', sample_fmt: format = '', bits_per_sample: bits = 0 }: Stream): number {
  if (['mp3', 'aac'].includes(codec) || format.startsWith('s16')) return bits === 8 ? 8 : 16;
  return [8, 24].includes(bits) ? bits : 32;
}
