/** The folder that a run works in: resuming one, starting one, and putting one in the place of another. */

import { pathsOfModels, type ModelFiles } from '../../blocks/foreign/model-files.js';
import { portableCode } from '../../runners/modules/compile-module.js';
import { describeChange, filesReadBy, outsideChanges, recordOutside } from '../../runners/modules/outside-reads.js';
import { readsOnImport, type CompiledModule } from '../../runners/modules/user-module.js';
import { exists, makeFolder, remove, writeAll, writeJson } from '../../storage/files.js';
import { removeEmptyFolders } from '../../storage/folders.js';
import { finalNameOf, syncFolder } from '../../storage/local.js';
import { displayPath, joinPath, parentPath, schemeOf } from '../../storage/paths.js';
import { checkNamesAreFree, replaceFolder } from '../../storage/replace.js';
import { checkInputsAreKept } from '../../storage/same-file.js';
import type { Watch } from '../../storage/watched-reads.js';
import { digestOf } from '../../support/digest.js';
import { TfshardError } from '../../support/errors.js';
import { formatCount, plural } from '../../support/text.js';
import { MODEL_FORMAT_VERSION, savedStep } from './checkpoint.js';
import type { Encoding } from '../inputs/columns.js';
import type { Pretrained } from '../pretrained/find.js';
import { copyModelsInto } from './frozen-models.js';
import {
  MODEL_FILES,
  nextRunOf,
  ownFilesOfModel,
  readManifest,
  RUN_FILES,
  type ModelManifest,
} from './model-folder.js';
import type { TrainOptions } from '../training/options.js';

export interface RunRequest {
  module: CompiledModule;
  frozen: ModelFiles;
  pretrained: Pretrained;
  identity: ModelManifest['identity'];
  files: ModelManifest['trainedOn'];
  totalSteps: number;
  watch: Watch;
  fit: () => Promise<Encoding>;
}

export class RunFolder {
  private readonly readKeys = new Set<string>();
  private recording = Promise.resolve();

  /** Resumes the run that the model's folder holds, or starts a new one. A finished model stays until a new one has finished. */
  static async claim(modelDir: string, request: RunRequest, options: TrainOptions): Promise<RunFolder> {
    const next = nextRunOf(modelDir);
    const [staged, current] = [await resumableIn(next.staged), await resumableIn(modelDir)];
    if (
      !options.overwrite &&
      staged &&
      !(await differenceFrom(staged, next.staged, request, { ...options, onWarning: undefined }))
    )
      return new RunFolder(modelDir, next.staged, staged, request, options);
    if (!options.overwrite && current) {
      const difference = await differenceFrom(current, modelDir, request, options);
      if (difference === undefined) return new RunFolder(modelDir, modelDir, current, request, options);
      throw new TfshardError(`${displayPath(modelDir)} holds a run ${difference}`, {
        hint: 'Use another --model_dir, or give --overwrite to start afresh.',
      });
    }
    const owned = await ownFilesOfModel(modelDir);
    await checkNamesAreFree(modelDir, RUN_FILES, owned);
    checkInputsAreKept(
      owned.map((file) => joinPath(modelDir, file)),
      [...filesReadBy(request.module), ...pathsOfModels(request.frozen), ...(request.pretrained.weights?.files ?? [])],
    );
    const manifest = await startRun(next.staged, request, await request.fit());
    if (!current) await putInPlace(modelDir);
    return new RunFolder(modelDir, current ? next.staged : modelDir, manifest, request, options);
  }

  private constructor(
    private readonly modelDir: string,
    /** Where the run's files are written. */
    readonly path: string,
    private manifest: ModelManifest,
    private readonly request: RunRequest,
    private readonly options: TrainOptions,
  ) {
    for (const key of readsOnImport(request.module).keys()) this.readKeys.add(key);
  }

  get encoding(): Encoding {
    return this.manifest.encoding;
  }

  noteReads(keys: readonly string[]): void {
    for (const key of keys) this.readKeys.add(key);
  }

  /** Brings the manifest up to date with what the module has read. */
  record(): Promise<void> {
    const update = async (): Promise<void> => {
      const { module, watch } = this.request;
      const found = await recordOutside(this.readKeys, { module, watch });
      const reads = [
        ...new Map([...(this.manifest.reads ?? []), ...found].map((read) => [`${read[0]}:${read[1]}`, read])).values(),
      ];
      const facts = { patience: this.options.patience, ...(reads.length > 0 && { reads, source: module.source }) };
      if (digestOf([this.manifest.reads ?? [], this.manifest.patience]) === digestOf([reads, facts.patience])) return;
      this.manifest = { ...this.manifest, ...facts };
      await writeJson(joinPath(this.path, MODEL_FILES.manifest), this.manifest);
    };
    (this.recording = this.recording.then(update)).catch(() => {});
    return this.recording;
  }

  /** `isNewer` says that the weights are not those that the folder had before. */
  async finish(isNewer: boolean): Promise<void> {
    const { modelDir, path } = this;
    await this.record();
    if (path !== modelDir) await putInPlace(modelDir);
    for (const name of await ownFilesOfModel(modelDir))
      if (name !== finalNameOf(name)) await remove(joinPath(modelDir, name));
    if (!schemeOf(modelDir)) syncFolder(modelDir);
    const exported = joinPath(modelDir, MODEL_FILES.exported);
    if ((isNewer || path !== modelDir) && (await exists(joinPath(exported, 'saved_model.pb')))) {
      this.options.onWarning?.(`${displayPath(exported)} is kept, but is out of date; run tfshard export again`);
    }
  }

  /** After a failure, a replacement that has no checkpoint is of no use. */
  async abandon(): Promise<void> {
    await this.recording.catch(() => {});
    if (this.path !== this.modelDir && !(await resumableIn(this.path))) await clearNextRun(this.modelDir);
  }
}

async function resumableIn(folder: string): Promise<ModelManifest | undefined> {
  const hasWeights =
    (await exists(joinPath(folder, MODEL_FILES.checkpoint))) || (await exists(joinPath(folder, MODEL_FILES.final)));
  return hasWeights ? readManifest(folder) : undefined;
}

/** Completes the sentence "It holds a run …", or is undefined if the request continues that run. */
async function differenceFrom(
  earlier: ModelManifest,
  folder: string,
  { identity, totalSteps, module, watch }: RunRequest,
  options: TrainOptions,
): Promise<string | undefined> {
  const changed = Object.keys(identity).find(
    (aspect) => identity[aspect] !== (earlier.identity[aspect] ?? identity[aspect]),
  );
  if (changed !== undefined) return `with a different ${changed}`;
  const step = (await savedStep(joinPath(folder, MODEL_FILES.checkpoint))) ?? 0;
  if (step > totalSteps)
    return `of ${plural(step, 'step')}, which is more than the ${formatCount(totalSteps)} that --epochs and --max_steps ask for`;
  if ((options.patience ?? Infinity) < (earlier.patience ?? 0)) return 'with a greater --patience';
  const isFinished = await exists(joinPath(folder, MODEL_FILES.final));
  for (const change of await outsideChanges(earlier.reads ?? [], { module, watch })) {
    // Setting a variable or supplying a file is how a failed run is mended.
    const isMending = !isFinished && (change.kind === 'variable' || change.kind === 'presence');
    if (!change.isGone && !isMending) return `for which ${describeChange(change, 'its module')}`;
    options.onWarning?.(`${describeChange(change, 'the module')}; resuming all the same`);
  }
  return undefined;
}

async function startRun(
  folder: string,
  { module, frozen, pretrained: { weights, tokenizers }, identity, files }: RunRequest,
  encoding: Encoding,
): Promise<ModelManifest> {
  await remove(joinPath(folder, MODEL_FILES.manifest));
  await remove(folder);
  await makeFolder(folder);
  await writeAll(joinPath(folder, MODEL_FILES.module), portableCode(module), { durable: true });
  const manifest: ModelManifest = {
    formatVersion: MODEL_FORMAT_VERSION,
    identity,
    encoding,
    frozenFiles: await copyModelsInto(folder, frozen),
    trainedOn: files,
    weights: weights?.provenance,
    ...(tokenizers.length > 0 && { tokenizers: tokenizers.map(({ provenance }) => provenance) }),
    ...(frozen.models.length > 0 && { models: frozen.models.map(({ provenance }) => provenance) }),
  };
  await writeJson(joinPath(folder, MODEL_FILES.manifest), manifest);
  return manifest;
}

async function putInPlace(modelDir: string): Promise<void> {
  await replaceFolder(nextRunOf(modelDir), { keystone: MODEL_FILES.manifest, owned: await ownFilesOfModel(modelDir) });
  await clearNextRun(modelDir);
}

async function clearNextRun(modelDir: string): Promise<void> {
  const { staged } = nextRunOf(modelDir);
  await remove(staged);
  removeEmptyFolders(parentPath(staged));
}
