/** Writes a model as Keras 3 does, without compile settings. */
import { writeAll } from '../../storage/files.js';
import { zipOf } from '../zip-writer.js';
import { distinctNames, type Graph, type Layer } from './description.js';
import { ARCHIVE_FILES } from './file.js';
import { encodeHdf5, type Hdf5, type StoredArray } from './hdf5.js';
import { formatPythonJson } from './python-json.js';
import { listInH5, pathsInArchive, type Weight, type WeightsOf } from './weight-layout.js';
import { configOf } from './write-config.js';

export type FilledWeight = Weight & StoredArray;

export interface DescribedModel {
  model: Layer & { graph: Graph };
  weightsOf: WeightsOf<FilledWeight>;
}

/** The Keras whose files ours are modelled on, and tested with. */
export const WRITTEN_VERSION = '3.16.0';

export async function writeKerasFile(path: string, described: DescribedModel): Promise<void> {
  const bytes = await (/\.keras$/i.test(path) ? archiveOf : h5Of)(described);
  await writeAll(path, bytes, { durable: true });
}

async function archiveOf({ model, weightsOf }: DescribedModel): Promise<Uint8Array> {
  const weights = await encodeHdf5({ groups: new Map([['vars', {}]]), arrays: pathsInArchive(model, weightsOf) });
  return zipOf([
    [ARCHIVE_FILES.metadata, Buffer.from(JSON.stringify({ keras_version: WRITTEN_VERSION }))],
    [ARCHIVE_FILES.config, Buffer.from(formatPythonJson(configOf(model)))],
    [ARCHIVE_FILES.weights, weights],
  ]);
}

function h5Of({ model, weightsOf }: DescribedModel): Promise<Uint8Array> {
  const saver = { keras_version: WRITTEN_VERSION, backend: 'tensorflow' };
  const { class_name, config } = configOf(model);
  const content: Hdf5 = { groups: new Map(), arrays: new Map() };
  const names: string[] = [];
  for (const layer of model.graph.layers) {
    const [group, distinct] = [`model_weights/${layer.name}`, distinctNames()];
    const named = listInH5(layer, weightsOf, false).map((weight) => [distinct(weight.name), weight] as const);
    if (named.length === 0) continue;
    names.push(layer.name);
    content.groups.set(group, { weight_names: named.map(([name]) => name) });
    for (const [name, weight] of named) content.arrays.set(`${group}/${name}`, weight);
  }
  content.groups.set('', { ...saver, model_config: formatPythonJson({ class_name, config }) });
  content.groups.set('model_weights', { ...saver, ...(names.length > 0 && { layer_names: names }) });
  return encodeHdf5(content);
}
