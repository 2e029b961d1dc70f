import { countRows, subslices } from '../../datasets/shards/slices.js';
import type { GangPlace } from '../../runners/multiprocess/protocol.js';
import type { TensorBatch } from '../inputs/batch.js';
import { ExampleSource } from '../inputs/examples.js';
import type { Network } from '../network.js';
import { addScores, forEachBatch, Scorer, type Score } from '../scoring.js';
import { decoderThreadsFor } from './feeding/batches.js';
import { rowsInBudget, shareOf } from './lanes.js';
import type { TrainArgs } from './protocol.js';

/** One member's share of the validation rows. Decoded batches are kept if they fit the budget that the training rows have too. */
export class Validation {
  private readonly batchSize: number;
  private readonly scorer: Scorer;
  private kept: TensorBatch[] | undefined;

  /** `onBatch` shows that the member is alive, since silence would be taken for a hang. */
  constructor(
    private readonly data: NonNullable<TrainArgs['validation']>,
    private readonly args: TrainArgs,
    private readonly place: GangPlace,
    private readonly network: Network,
    private readonly onBatch: () => void,
  ) {
    this.batchSize = Math.ceil(args.schedule.batchSize / place.size);
    this.scorer = new Scorer(network, args.isEager ? undefined : this.batchSize);
  }

  async score(): Promise<Score> {
    if (this.kept) return addScores(this.kept.map((batch) => this.scoreBatch(batch)));
    const [{ format, blocks }, { encoding }] = [this.data, this.args];
    const decoder = decoderThreadsFor(encoding, this.args.threads);
    const source = new ExampleSource(format, encoding, this.network.definition.prepare, false, decoder);
    this.kept = !source.isPrepared && countRows(blocks) <= rowsInBudget(encoding.columns) ? [] : undefined;
    let total = addScores([]);
    await forEachBatch(
      source,
      subslices(blocks, ...shareOf(0, countRows(blocks), this.place)),
      encoding.columns,
      this.batchSize,
      (batch) => {
        this.kept?.push(batch);
        total = addScores([total, this.scoreBatch(batch)]);
      },
    ).finally(() => decoder?.close());
    return total;
  }

  private scoreBatch(batch: TensorBatch): Score {
    this.onBatch();
    return this.scorer.score(batch);
  }
}
