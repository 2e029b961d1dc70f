/** Reads a `.keras` or an `.h5` file. Its first bytes say which it is: Keras 2.12 wrote HDF5 under either name. */
import { buffer } from 'node:stream/consumers';
import { readAll, readUpTo } from '../../storage/files.js';
import { messageOf, TfshardError } from '../../support/errors.js';
import { plural, show } from '../../support/text.js';
import { startsLikeZip, ZipParts } from '../zip-parts.js';
import type { Config, Graph, KerasCompile, Layer, Serialized } from './description.js';
import { decodeHdf5, startsLikeHdf5, type Attributes, type StoredArray } from './hdf5.js';
import { parsePythonJson } from './python-json.js';
import { describeConfig } from './read-config.js';
import {
  listInH5,
  pathsInArchive,
  plainArchivePath,
  prefixesInArchive,
  type Weight,
  type WeightsOf,
} from './weight-layout.js';

export const ARCHIVE_FILES = { metadata: 'metadata.json', config: 'config.json', weights: 'model.weights.h5' };

export interface KerasFile {
  /** That of the Keras that saved it. */
  version: string;
  model: Layer & { graph: Graph };
  compiled?: KerasCompile;
  /** How many steps the optimizer had taken. The rest of its state is not read. */
  optimizerSteps?: number;
  /** Pairs each weight of the layers with its values. It throws unless that uses all of both. */
  valuesFor<Own extends Weight>(weightsOf: WeightsOf<Own>): [Own, StoredArray][];
}

const DAMAGED = 'The file is damaged. Fetch it again, or save it again with Keras.';
const STEPS_IN_ARCHIVE = 'optimizer/vars/0';
const STEPS_IN_H5 = /^optimizer_weights\/.*\biter(ation)?(:0)?$/;
const SAVE_WHOLE = 'Save the whole model: model.save("model.keras")';

export function isKeras2(version: string): boolean {
  return version.startsWith('2.');
}

export async function readKerasFile(path: string): Promise<KerasFile> {
  const head = await readUpTo(path, 0, 8);
  if (startsLikeZip(head)) return readArchive(await ZipParts.open(path, 'it'));
  if (startsLikeHdf5(head)) return readH5(await readAll(path));
  throw new TfshardError(
    `it is ${head.length === 0 ? 'empty' : 'neither a zip archive nor HDF5'}, so not a Keras file`,
    {
      hint: head.toString() === 'version ' ? 'It is a pointer of Git LFS. Run: git lfs pull' : DAMAGED,
    },
  );
}

async function readArchive(zip: ZipParts): Promise<KerasFile> {
  const read = (name: string): Promise<Buffer> => {
    if (zip.names.includes(name)) return buffer(zip.read(name));
    throw new TfshardError(`it has no ${name}, so it is not a Keras model`, { hint: SAVE_WHOLE });
  };
  const saved = parse((await read(ARCHIVE_FILES.config)).toString());
  const version = String(parse((await read(ARCHIVE_FILES.metadata)).toString()).keras_version);
  const model = describe(saved, version);
  // A vocabulary that `adapt` found is not in the config.
  for (const [{ className, config }, prefix] of prefixesInArchive(model)) {
    const asset = zip.names.find((name) => plainArchivePath(name) === `assets/${prefix}vocabulary.txt`);
    const terms = asset && (await read(asset)).toString().replace(/\n+$/, '').split(/\r?\n/);
    if (terms) config.vocabulary ??= className === 'IntegerLookup' ? terms.map(Number) : terms;
  }
  const { arrays } = await decodeHdf5(
    await read(ARCHIVE_FILES.weights),
    (path) => plainArchivePath(path).startsWith('layers/') || path === STEPS_IN_ARCHIVE,
  );
  // A compiled model within the model has state that is no weight.
  const stored = new Map(
    [...arrays]
      .map(([path, array]) => [plainArchivePath(path), array] as const)
      .filter(([path]) => !/(^|\/)(optimizer|metrics|loss_tracker|compile_metrics)\//.test(path)),
  );
  return {
    version,
    model,
    compiled: compileOf(saved.compile_config, model, version),
    optimizerSteps: arrays.get(STEPS_IN_ARCHIVE)?.values[0],
    valuesFor(weightsOf) {
      const paths = pathsInArchive(model, weightsOf);
      const unused = [...stored.keys()].find((path) => !paths.has(path));
      const missing = [...paths.keys()].find((path) => !stored.has(path));
      if (missing !== undefined) throw new TfshardError(`it lacks the weights ${show(missing)}`, { hint: DAMAGED });
      if (unused !== undefined) throw new TfshardError(`no layer takes its weights ${show(unused)}`, { hint: DAMAGED });
      return [...paths].map(([path, weight]) => [weight, stored.get(path)!]);
    },
  };
}

async function readH5(bytes: Buffer): Promise<KerasFile> {
  const { groups, arrays } = await decodeHdf5(
    bytes,
    (path) => path.startsWith('model_weights') || STEPS_IN_H5.test(path),
  );
  const { model_config: config, training_config: training, keras_version: saver = '1' } = groups.get('')!;
  if (typeof config !== 'string')
    throw new TfshardError('it holds no model: it may have weights alone, from save_weights', { hint: SAVE_WHOLE });
  const version = String(saver);
  const model = describe(parse(config), version);
  return {
    version,
    model,
    compiled: compileOf(typeof training === 'string' ? parse(training) : undefined, model, version),
    optimizerSteps: [...arrays].find(([path]) => STEPS_IN_H5.test(path))?.[1].values[0],
    valuesFor: <Own extends Weight>(weightsOf: WeightsOf<Own>) =>
      model.graph.layers.flatMap((layer) => {
        const group = `model_weights/${layer.name}`;
        const weights = listInH5(layer, weightsOf, isKeras2(version));
        const stored = weightNamesIn(groups.get(group) ?? {}).flatMap((name) => arrays.get(`${group}/${name}`) ?? []);
        if (stored.length !== weights.length)
          throw new TfshardError(
            `it has ${plural(stored.length, 'weight')} for the layer ${show(layer.name)}, which takes ${weights.length}`,
            { hint: DAMAGED },
          );
        return weights.map((weight, index): [Own, StoredArray] => [weight, stored[index]]);
      }),
  };
}

/** A long list is cut into numbered attributes. */
function weightNamesIn(attributes: Attributes): string[] {
  const names = [attributes.weight_names ?? []].flat();
  for (let part = 0; `weight_names${part}` in attributes; part++) names.push(...attributes[`weight_names${part}`]);
  return names;
}

function parse(text: string): Config {
  try {
    return { ...(parsePythonJson(text) as Config) };
  } catch (error) {
    throw new TfshardError(`its config is not JSON: ${messageOf(error)}`, { hint: DAMAGED, cause: error });
  }
}

function describe(saved: Config, version: string): KerasFile['model'] {
  if (!/^[23]\./.test(version)) throw new TfshardError(`it is from Keras ${version}, and only 2 and 3 are supported`);
  let model: Layer;
  try {
    model = describeConfig(saved as unknown as Serialized, isKeras2(version));
  } catch (error) {
    throw new TfshardError(`its config describes no model: ${messageOf(error)}`, { hint: DAMAGED, cause: error });
  }
  const { graph } = model;
  if (graph) return { ...model, graph };
  throw new TfshardError(`the model is a ${model.className}, a class whose code is Python and is not in the file`, {
    hint: 'Sequential and Functional models load. For predict, export this one as a SavedModel: model.export("folder")',
  });
}

function compileOf(saved: unknown, { graph }: KerasFile['model'], version: string): KerasCompile | undefined {
  const { optimizer_config, optimizer = optimizer_config, loss, ...rest } = (saved ?? {}) as Config;
  if (loss === undefined || loss === null) return undefined;
  // With several outputs, Keras 2 gives each all the metrics of a flat list, and Keras 3 gives each one of them.
  const isOneEach = !isKeras2(version) && graph.outputs.length > 1;
  const [metrics, weighted_metrics] = [rest.metrics, rest.weighted_metrics].map((given) =>
    isOneEach && Array.isArray(given) ? given.map((own: unknown) => [own ?? []].flat()) : given,
  );
  const { loss_weights } = rest;
  return { optimizer: optimizer as KerasCompile['optimizer'], loss, loss_weights, metrics, weighted_metrics };
}
