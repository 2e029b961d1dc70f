import type { GangPlace } from '../../runners/multiprocess/protocol.js';
import { listOf } from '../../support/text.js';
import type { Network } from '../network.js';
import { readCheckpoint } from '../store/checkpoint.js';
import { adoptWeights, restoreWeights, snapshotWeights } from '../store/variables.js';
import type { Ring } from './ring.js';

/** Gives every member of a new run the same weights: another model's, or rank 0's fresh ones. May return a warning. */
export async function setStartingWeights(
  network: Network,
  initialWeights: string | undefined,
  { rank, size }: GangPlace,
  ring: Ring,
): Promise<string | undefined> {
  const saved = initialWeights === undefined ? undefined : await readCheckpoint(initialWeights);
  const fresh = saved
    ? adoptWeights(
        network,
        saved.tensors.filter(({ group }) => group === 'weights'),
      )
    : [];
  if (size > 1) {
    const weights = snapshotWeights(network);
    await ring.sumAll(
      weights.flatMap(({ values }) => (values instanceof Float32Array ? [rank === 0 ? values : values.fill(0)] : [])),
    );
    restoreWeights(network, weights);
  }
  return fresh.length > 0 ? `--init_from has no weights for ${listOf(fresh)}, which start afresh` : undefined;
}
