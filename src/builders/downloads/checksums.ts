/** TFDS's `checksums.tsv`: URL, size, SHA-256 and file name, separated by tabs. */
import { exists, readAll, writeAll } from '../../storage/files.js';
import { displayPath } from '../../storage/paths.js';
import { TfshardError } from '../../support/errors.js';
import { compareText } from '../../support/text.js';

export interface Checksum {
  size: number;
  sha256: string;
  fileName: string;
}

export async function readChecksums(path: string | undefined): Promise<Map<string, Checksum>> {
  const checksums = new Map<string, Checksum>();
  const lines = await linesOf(path);
  for (const [index, line] of lines.map((text) => text.trim()).entries()) {
    if (line === '' || line.startsWith('#')) continue;
    const match = /^(.+?)[\t ]+(\d+)[\t ]+([\da-f]{64})(?:[\t ]+(.*))?$/i.exec(line);
    if (!match)
      throw new TfshardError(
        `${displayPath(path!)}:${index + 1}: expected a URL, a size, a SHA-256 and a file name, separated by tabs`,
      );
    checksums.set(match[1], { size: Number(match[2]), sha256: match[3].toLowerCase(), fileName: match[4] ?? '' });
  }
  return checksums;
}

export async function writeChecksums(path: string, checksums: Map<string, Checksum>): Promise<void> {
  const lines = [...checksums]
    .sort(([a], [b]) => compareText(a, b))
    .map(([url, { size, sha256, fileName }]) => `${url}\t${size}\t${sha256}\t${fileName}\n`);
  const comments = (await linesOf(path)).filter((line) => line.trim().startsWith('#')).map((line) => `${line}\n`);
  await writeAll(path, [...comments, ...lines].join(''), { durable: true });
}

async function linesOf(path: string | undefined): Promise<string[]> {
  return path !== undefined && (await exists(path)) ? (await readAll(path)).toString().split(/\r\n?|\n/) : [];
}
