/** The driver's side of published weights and tokenizers: fetching, checking and hashing their files. */
import { basename } from 'node:path';
import type { Provenance } from '../../blocks/foreign/model-files.js';
import { resolveSources } from '../../blocks/foreign/model.js';
import { isHubAddress } from '../../builders/downloads/hub/address.js';
import { fetchFromHub, type Fetched, type HubOptions } from '../../builders/downloads/hub/fetch.js';
import { findTokenizerFile, parseTokenizer } from '../../formats/tokenizer/tokenizer.js';
import { locateWeights, openWeights } from '../../formats/weights/open.js';
import { exists, readAll, statusOf } from '../../storage/files.js';
import { sha256OfFile } from '../../storage/hash-file.js';
import { absolutePath, displayPath, type PathLike } from '../../storage/paths.js';
import { digestOf } from '../../support/digest.js';
import { TfshardError } from '../../support/errors.js';
import type { Encoding, ModelColumn } from '../inputs/columns.js';
import { withTokenizer } from '../inputs/tokenized.js';
import { currentRunFolder, readManifest } from '../store/model-folder.js';
import { type WeightsField, weightsOptionsOf } from './source.js';

export interface FoundFiles {
  /** The main file first. */
  files: string[];
  /** What messages call them. */
  label: string;
  provenance: Provenance;
  digest: string;
}

/** What a run starts from, apart from its module and its data. */
export interface Pretrained {
  weights?: FoundFiles;
  /** `--init_from`, unless it names weights. */
  initialRun?: string;
  tokenizers: FoundFiles[];
  /** Puts each tokenizer into its fitted column. */
  complete: (encoding: Encoding) => Encoding;
}

export async function findPretrained(
  weights: WeightsField<Record<string, unknown>> | undefined,
  { columns, config }: Encoding<ModelColumn>,
  modulePath: string,
  options: HubOptions & { initFrom?: PathLike },
): Promise<Pretrained> {
  const besideModule = (path: PathLike): string => resolveSources({ path }, modulePath).path.path;
  const tokenizers = new Map<string, FoundTokenizer>();
  for (const { tokenizer } of columns)
    if (tokenizer && !tokenizers.has(tokenizer.source))
      tokenizers.set(tokenizer.source, await findTokenizer(besideModule(tokenizer.source), options));
  const found: Pretrained = {
    tokenizers: [...tokenizers.values()],
    complete: (encoding) => ({
      ...encoding,
      columns: encoding.columns.map((column, index) => {
        const { tokenizer } = columns[index];
        return tokenizer ? withTokenizer(column, tokenizers.get(tokenizer.source)!.json) : column;
      }),
    }),
  };

  const { path } = weightsOptionsOf(weights, config);
  if (options.initFrom === undefined)
    return path === undefined ? found : { ...found, weights: await findWeights(besideModule(path), options) };
  const initial = absolutePath(options.initFrom);
  if (await namesWeights(initial)) return { ...found, weights: await findWeights(initial, options) };
  return { ...found, initialRun: initial };
}

/** Anything else is taken for a run's folder. */
async function namesWeights(address: string): Promise<boolean> {
  if (isHubAddress(address)) return true;
  const status = await statusOf(address);
  if (!status) return /\.(safetensors|index|json|ckpt)$/.test(address) || exists(`${address}.index`);
  if (!status.isFolder) return true;
  return !(await readManifest(await currentRunFolder(address))) && (await locateWeights(address)) !== undefined;
}

async function findWeights(address: string, options: HubOptions): Promise<FoundFiles> {
  const fetched = isHubAddress(address) ? await fetchFromHub(address, 'weights', options) : undefined;
  const path = fetched?.path ?? (await locateWeights(address));
  if (path === undefined)
    throw new TfshardError(
      `${displayPath(address)} ${(await exists(address)) ? 'holds no weights' : 'does not exist'}`,
      {
        hint: 'Name a .safetensors file, a TensorFlow checkpoint, a folder with one of those, or hf://OWNER/NAME.',
      },
    );
  return described(address, (await openWeights(path)).files, fetched);
}

type FoundTokenizer = FoundFiles & { json: string };

async function findTokenizer(address: string, options: HubOptions): Promise<FoundTokenizer> {
  const fetched = isHubAddress(address) ? await fetchFromHub(address, 'tokenizer', options) : undefined;
  const path = fetched?.path ?? (await findTokenizerFile(address));
  const text = (await readAll(path)).toString();
  parseTokenizer(text, displayPath(path));
  return { ...(await described(address, [path], fetched)), json: text };
}

async function described(address: string, files: string[], fetched: Fetched | undefined): Promise<FoundFiles> {
  const hashes: [name: string, hash: string][] = [];
  for (const path of files) {
    const known = fetched?.files.find((file) => file.path === path);
    hashes.push([basename(path), known?.sha256 ?? (await sha256OfFile(path))]);
  }
  return {
    files,
    label: displayPath(address),
    provenance: { source: fetched?.address ?? files[0], sha256: Object.fromEntries(hashes) },
    digest: digestOf(hashes.map(([, hash]) => hash)),
  };
}
