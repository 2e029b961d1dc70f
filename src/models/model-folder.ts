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
 */
import { exists, readJsonIfPresent } from '../storage/files.js';
import { displayPath, joinPath } from '../storage/paths.js';
import { TfshardError } from '../support/errors.js';
import type { Observer } from '../support/events.js';
import { checkFormatVersion } from './checkpoint.js';
import type { Encoding } from './columns.js';

export const MODEL_FILES = {
  manifest: 'tfshard-model.json',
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
}

export async function readManifest(folder: string): Promise<ModelManifest | undefined> {
  const path = joinPath(folder, MODEL_FILES.manifest);
  const manifest = await readJsonIfPresent<ModelManifest>(path);
  if (manifest) checkFormatVersion(manifest.formatVersion, path);
  return manifest;
}

/** The manifest, and the file of the final weights or else of the last checkpoint. */
export async function findTrainedModel(
  folder: string,
  observer: Observer,
): Promise<{ manifest: ModelManifest; weightsPath: string }> {
  const manifest = await readManifest(folder);
  const [final, checkpoint] = [MODEL_FILES.final, MODEL_FILES.checkpoint].map((name) => joinPath(folder, name));
  if (manifest && (await exists(final))) return { manifest, weightsPath: final };
  if (!manifest || !(await exists(checkpoint)))
    throw new TfshardError(`${displayPath(folder)} holds no trained model`, {
      hint: 'Give the --model_dir of a run of tfshard train.',
    });
  observer.onWarning?.(`training in ${displayPath(folder)} has not finished; using its last checkpoint`);
  return { manifest, weightsPath: checkpoint };
}
