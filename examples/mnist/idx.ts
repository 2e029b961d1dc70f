import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { source, type ShapedValues, type Source, type SplitsContext } from 'tfshard';

type Images = Source<{ image: ShapedValues; label: number }>;

/** The two splits of a dataset in MNIST's format. A file in the manual folder is taken in place of its download. */
export async function idxSplits(
  baseUrl: string,
  { download, manualDir }: SplitsContext<unknown>,
): Promise<{ train: Images; test: Images }> {
  const read = async (name: string): Promise<{ data: Uint8Array; shape: number[] }> => {
    const manual = join(manualDir, name);
    return parseIdx(
      gunzipSync(readFileSync(await download(existsSync(manual) ? manual : baseUrl + name)), { chunkSize: 1 << 20 }),
    );
  };
  const split = async (prefix: string): Promise<Images> => {
    const [image, labels] = await Promise.all([
      read(`${prefix}-images-idx3-ubyte.gz`),
      read(`${prefix}-labels-idx1-ubyte.gz`),
    ]);
    return source.arrays({ image, label: labels.data });
  };
  const [train, test] = await Promise.all([split('train'), split('t10k')]);
  return { train, test };
}

/** An IDX file is four bytes that end in the number of dimensions, their big-endian lengths, and the values. */
function parseIdx(file: Buffer): { data: Uint8Array; shape: number[] } {
  const shape = Array.from({ length: file[3] }, (_, axis) => file.readUInt32BE(4 + 4 * axis));
  return { data: file.subarray(4 + 4 * shape.length), shape };
}
