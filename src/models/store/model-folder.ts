/**
 * A model's folder:
 *
 *     tfshard-model.json       format version, what the run is, and the fitted input adapters
 *     module.mjs               the model's module, bundled, for evaluate and predict
 *     checkpoint.bin           weights, optimizer state and position
 *     final.bin                the weights that training ended with
 *     model.json, weights.bin  the same, for tf.loadLayersModel
 *     frozen/                  copies of the models from elsewhere that it builds on
 *     saved_model/             what export writes
 *     logs/                    TensorBoard events
 *     next.incomplete/         a run that will replace this one once it has finished
 */
import type { Provenance } from '../../blocks/foreign/model-files.js';
import type { TrainingFiles } from '../../blocks/input.js';
import { MODEL_MANIFEST_FILE } from '../../datasets/metadata/info.js';
import type { OutsideRead } from '../../runners/modules/outside-reads.js';
import { exists, readJsonIfPresent, statusOf } from '../../storage/files.js';
import { filesUnder } from '../../storage/folders.js';
import { finalNameOf } from '../../storage/local.js';
import { displayPath, joinPath } from '../../storage/paths.js';
import { storageFor } from '../../storage/registry.js';
import { replacementWithin, wholeFolder, type Replacement } from '../../storage/replace.js';
import { digestOf } from '../../support/digest.js';
import { TfshardError } from '../../support/errors.js';
import type { Observer } from '../../support/events.js';
import { formatCount } from '../../support/text.js';
import type { Encoding } from '../inputs/columns.js';
import { checkFormatVersion, savedStep } from './checkpoint.js';

export const MODEL_FILES = {
  manifest: MODEL_MANIFEST_FILE,
  module: 'module.mjs',
  checkpoint: 'checkpoint.bin',
  final: 'final.bin',
  topology: 'model.json',
  weights: 'weights.bin',
  logs: 'logs',
  frozen: 'frozen',
  exported: 'saved_model',
};

export interface ModelManifest {
  formatVersion: number;
  /** What must stay the same for a run to go on, by the name that a message gives it. */
  identity: Record<string, string>;
  encoding: Encoding;
  /** The rest is absent from older models. `frozenFiles` lists what was copied into `frozen/`. */
  frozenFiles?: string[];
  /** Where the models that it builds on came from. */
  models?: Provenance[];
  /** Where its starting weights and its tokenizers came from. */
  weights?: Provenance;
  tokenizers?: Provenance[];
  trainedOn?: TrainingFiles;
  patience?: number;
  /** What the module read, with paths from `source`, which is where the module was. */
  reads?: OutsideRead[];
  source?: string;
}

/** The files that a run writes under fixed names. */
export const RUN_FILES = [
  MODEL_FILES.manifest,
  MODEL_FILES.module,
  MODEL_FILES.checkpoint,
  MODEL_FILES.final,
  MODEL_FILES.topology,
  MODEL_FILES.weights,
];

const EVENT_FILE = /^logs\/(train|validation)\/events\.out\.tfevents\.\d+\.tfshard\.\d+$/;

export function nextRunOf(modelDir: string): Replacement {
  return replacementWithin(modelDir);
}

/** Where the model's files are whole, even if putting a new run in place was cut short. */
export function currentRunFolder(modelDir: string): Promise<string> {
  return wholeFolder(nextRunOf(modelDir));
}

/** The files in a model's folder that a run wrote. An export is not among them: it outlives its run. */
export async function ownFilesOfModel(folder: string): Promise<string[]> {
  const manifest = await readManifest(folder);
  if (!manifest) return [];
  const under = async (name: string): Promise<string[]> =>
    (await statusOf(joinPath(folder, name)))?.isFolder
      ? (await filesUnder(joinPath(folder, name))).map((file) => `${name}/${file}`)
      : [];
  const hasFrozen = manifest.identity['frozen model'] !== digestOf([]);
  const frozen =
    manifest.frozenFiles ??
    (hasFrozen ? await under(MODEL_FILES.frozen) : []).filter((file) => /^frozen\/\d+\//.test(file));
  const names = (await storageFor(folder).list(folder)).map(({ name }) => name);
  return [
    ...names.filter((name) => RUN_FILES.includes(finalNameOf(name))),
    ...(await under(MODEL_FILES.logs)).filter((file) => EVENT_FILE.test(file)),
    ...frozen,
  ];
}

export async function readManifest(folder: string): Promise<ModelManifest | undefined> {
  const path = joinPath(folder, MODEL_FILES.manifest);
  const manifest = await readJsonIfPresent<ModelManifest>(path);
  if (manifest) checkFormatVersion(manifest.formatVersion, path);
  return manifest;
}

/** The manifest, and the file of the final weights or else of the last checkpoint. */
export async function findTrainedModel(
  modelDir: string,
  observer: Observer,
): Promise<{ folder: string; manifest: ModelManifest; weightsPath: string }> {
  const folder = await currentRunFolder(modelDir);
  const manifest = await readManifest(folder);
  const [final, checkpoint] = [MODEL_FILES.final, MODEL_FILES.checkpoint].map((name) => joinPath(folder, name));
  if (manifest && (await exists(final))) {
    const step = (await savedStep(final)) ?? Infinity;
    if (((await savedStep(checkpoint)) ?? 0) > step)
      observer.onWarning?.(
        `a longer run in ${displayPath(folder)} has not finished; using the model that ended at step ${formatCount(step)}`,
      );
    return { folder, manifest, weightsPath: final };
  }
  if (!manifest || !(await exists(checkpoint)))
    throw new TfshardError(`${displayPath(folder)} holds no trained model`, {
      hint: 'Give the --model_dir of a run of tfshard train.',
    });
  observer.onWarning?.(`training in ${displayPath(folder)} has not finished; using its last checkpoint`);
  return { folder, manifest, weightsPath: checkpoint };
}
