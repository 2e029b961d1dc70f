import type { GangPlace } from '../../runners/multiprocess/protocol.js';
import { locate } from '../../support/errors.js';
import { listOf } from '../../support/text.js';
import { memoriesOf } from '../../tensorflow/memory.js';
import type { Network } from '../network.js';
import { describeReport, loadPretrained } from '../pretrained/load.js';
import { weightsOptionsOf } from '../pretrained/source.js';
import { readCheckpoint } from '../store/checkpoint.js';
import { adoptWeights } from '../store/variables.js';
import type { InitialWeights } from './protocol.js';
import type { Ring } from './ring.js';

/** Gives every member of a new run the same weights: another model's, or rank 0's fresh ones. May return a warning. */
export async function setStartingWeights(
  network: Network,
  initial: InitialWeights | undefined,
  { rank, size }: GangPlace,
  ring: Ring,
): Promise<string | undefined> {
  const warning = initial && (await takeWeights(network, initial));
  if (size > 1) {
    const floats = network.variables.filter(({ dtype }) => dtype === 'float32');
    const arrays = memoriesOf(network.tf, floats);
    if (rank > 0) for (const array of arrays) array.fill(0);
    await ring.sum(...arrays);
  }
  return warning;
}

async function takeWeights(network: Network, { path, publishedAs }: InitialWeights): Promise<string | undefined> {
  if (publishedAs === undefined) return takeFromRun(network, path);
  const { tf, layers, variables, definition, encoding } = network;
  const options = weightsOptionsOf(definition.weights, encoding.config);
  try {
    const text = describeReport(
      await loadPretrained({ tf, variables, topLayers: layers?.layers ?? [] }, path, options),
    );
    return text && `${publishedAs}: ${text}`;
  } catch (error) {
    throw locate(error, `loading ${publishedAs}`);
  }
}

async function takeFromRun(network: Network, path: string): Promise<string | undefined> {
  const { tensors } = await readCheckpoint(path);
  const fresh = adoptWeights(
    network,
    tensors.filter(({ group }) => group === 'weights'),
  );
  return fresh.length > 0 ? `--init_from has no weights for ${listOf(fresh)}, which start afresh` : undefined;
}
