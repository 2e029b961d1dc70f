import { isHubAddress } from '../../builders/downloads/hub/address.js';
import { MODULE_EXTENSIONS, withCompiledModule } from '../../runners/modules/compile-module.js';
import { filesReadBy, moduleIdentity } from '../../runners/modules/outside-reads.js';
import { extensionOf } from '../../sources/files/listing.js';
import type { PathLike } from '../../storage/paths.js';
import { UsageError } from '../../support/errors.js';
import { mergeConfig, type Effects } from '../../support/options.js';
import { withBlocks, type BlockOptions } from '../block-job.js';
import { loadMapModule } from '../define.js';
import { applyModel, MODEL_OUTPUT_EFFECTS } from '../foreign/apply.js';
import { findModelFiles, pathsOfModels, shareModels } from '../foreign/model-files.js';
import { type ModelOptions, refuseModelOptions } from '../foreign/model-job.js';
import { withDestination, type OutputOptions } from '../output/destination.js';
import type { OutputResult } from '../output/output.js';
import { mapTasks, type MapArgs } from './map-task.js';
import { decidingOptions, runMapping } from './mapping.js';

export interface MapOptions extends BlockOptions, OutputOptions, ModelOptions {
  /** The columns of the input to copy. The default is all. */
  keep?: readonly string[];
  config?: Record<string, unknown>;
}

export const MAP_EFFECTS: Effects<MapOptions> = { ...MODEL_OUTPUT_EFFECTS, config: 'values' };

/** Adds the outputs of a `defineMap` module, or of a model from elsewhere, to each row. */
export async function map(modulePath: PathLike, options: MapOptions): Promise<OutputResult> {
  if (isHubAddress(modulePath) || !MODULE_EXTENSIONS.includes(extensionOf(String(modulePath))))
    return applyModel(modulePath, { ...options, keep: options.keep ?? ['*'] });
  refuseModelOptions(options, ['outputs']);
  return withCompiledModule(modulePath, async (module) => {
    const { form, config, models } = await loadMapModule(module);
    if (form === 'flat' && options.keep)
      throw new UsageError('--keep needs a row for each input row, which defineMap.flat does not give');
    const merged = mergeConfig(config, options.config);
    const frozen = await findModelFiles(models, module.source, options);
    const args: MapArgs = { module, config: merged, models: frozen.sources };
    const identity = [await moduleIdentity(module), frozen.digest, decidingOptions(options, MAP_EFFECTS)];
    const mapping = {
      identity,
      inputFiles: [...filesReadBy(module), ...pathsOfModels(frozen)],
      models: frozen.models.map(({ provenance }) => provenance),
      title: 'Mapping',
      tasks: mapTasks(args),
      keep: form === 'flat' ? [] : (options.keep ?? ['*']),
      replaces: true,
    };
    return withDestination(options, (destination) =>
      withBlocks(options, destination, async (job) => {
        await shareModels(job.runner, frozen);
        return runMapping(job, mapping, destination, options);
      }),
    );
  });
}
