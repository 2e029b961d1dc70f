/**
 * The batches of a model that has no revision, whose checkpoint must go on as it would have. Every pass deals the
 * shuffled blocks to 24 lanes, of which a worker owns some. A lane decodes a window of rows and shuffles that, and a
 * batch takes rows from the lanes in turn. Where a window holds a whole lane, the lanes keep their rows.
 */
import { countRows, subslices, type ShardSlice } from '../../../datasets/shards/slices.js';
import { sum } from '../../../support/numbers.js';
import { permutation, seededRandom, seedMathRandom } from '../../../support/random.js';
import { TensorBatch } from '../../inputs/batch.js';
import type { FittedColumn } from '../../inputs/columns.js';
import type { ExampleSource } from '../../inputs/examples.js';
import { rowsInBudget, type Schedule, shareOf, stepsPerPass } from '../lanes.js';

const LANES = 24;
/** Coprime to the number of lanes. It spreads even a small batch over the workers, which own neighbouring lanes. */
const STRIDE = 7;

interface Lane {
  /** Its rows are `[first, first + length)` of the pass's order. */
  first: number;
  length: number;
  window?: { pass: number; from: number; rows: TensorBatch; order: Uint32Array };
}

export class FirstRevisionBatches {
  private readonly total: number;
  private readonly steps: number;
  private readonly windowRows: number;
  private readonly keepsRows: boolean;
  /** Without shuffling, each step's batch. */
  private readonly batches = new Map<number, TensorBatch>();
  /** By a row's place in the pass, modulo the number of lanes. Other workers' lanes are left out. */
  private readonly lanes = new Array<Lane | undefined>(LANES);
  private order = { pass: -1, blocks: [] as ShardSlice[] };

  constructor(
    private readonly schedule: Schedule,
    private readonly columns: readonly FittedColumn[],
    private readonly source: ExampleSource,
    private readonly place: { rank: number; size: number },
  ) {
    this.total = countRows(schedule.blocks);
    this.steps = stepsPerPass(schedule);
    this.windowRows = Math.ceil(rowsInBudget(columns) / LANES);
    this.keepsRows = this.windowRows * LANES >= this.total && !source.isPrepared;
    for (let index = 0, first = 0; index < LANES; index++) {
      const turn = (index * STRIDE) % LANES;
      const length = Math.max(0, Math.ceil((this.total - turn) / LANES));
      if (Math.floor((index * place.size) / LANES) === place.rank) this.lanes[turn] = { first, length };
      first += length;
    }
  }

  /** This worker's share of a step's batch, which may be empty, and the size of the whole batch. */
  async batchAt(step: number): Promise<{ batch: TensorBatch; globalRows: number }> {
    const { batchSize, shuffles, dropRemainder } = this.schedule;
    const pass = Math.floor(step / this.steps);
    // A short batch takes a noisier step, so a shuffled pass has it first, where the rest of the pass makes up for it.
    const shortfall = shuffles && !dropRemainder ? this.steps * batchSize - this.total : 0;
    const end = Math.min(this.total, ((step % this.steps) + 1) * batchSize - shortfall);
    const start = Math.max(0, (step % this.steps) * batchSize - shortfall);
    if (!shuffles) return { batch: await this.inOrder(step, start, end), globalRows: end - start };
    const rangeOf = (turn: number): number[] => [start, end].map((position) => Math.ceil((position - turn) / LANES));
    const own = this.lanes.flatMap((lane, turn) => (lane ? [{ lane, range: rangeOf(turn) }] : []));
    const batch = new TensorBatch(this.columns, sum(own.map(({ range: [first, last] }) => last - first)));
    // A batch may reach into the next window, which all lanes must finish with first.
    for (
      let from = Math.floor(start / LANES / this.windowRows) * this.windowRows;
      from * LANES < end;
      from += this.windowRows
    ) {
      for (const { lane, range } of own) {
        const [first, last] = [Math.max(range[0], from), Math.min(range[1], from + this.windowRows)];
        if (first >= last) continue;
        if (lane.window?.pass !== pass || lane.window.from !== from) await this.refill(pass, from);
        batch.addFrom(lane.window!.rows, lane.window!.order, first - from, last - first);
      }
    }
    return { batch, globalRows: end - start };
  }

  private async inOrder(step: number, start: number, end: number): Promise<TensorBatch> {
    const kept =
      this.batches.get(start) ??
      (await this.decode(
        subslices(this.schedule.blocks, ...shareOf(start, end, this.place)),
        `${step} ${this.place.rank}`,
      ));
    if (!this.keepsRows) return kept;
    this.batches.set(start, kept);
    const copy = new TensorBatch(this.columns, kept.rows);
    copy.addFrom(
      kept,
      Uint32Array.from({ length: kept.rows }, (_, row) => row),
      0,
      kept.rows,
    );
    return copy;
  }

  /** All lanes move to their next window together, in the order of the data, so that they share Parquet row groups. */
  private async refill(pass: number, from: number): Promise<void> {
    const { blocks, seed } = this.schedule;
    const deal = this.keepsRows ? 0 : pass;
    if (this.order.pass !== deal)
      this.order = {
        pass: deal,
        blocks: Array.from(permutation(blocks.length, seededRandom('blocks', seed, deal)), (index) => blocks[index]),
      };
    for (const lane of this.lanes.filter((own) => own !== undefined).sort((a, b) => a.first - b.first)) {
      const key = `${pass} ${lane.first + from}`;
      const kept = this.keepsRows ? lane.window?.rows : undefined;
      lane.window = undefined;
      const rows =
        kept ??
        (await this.decode(
          subslices(this.order.blocks, lane.first + from, lane.first + Math.min(lane.length, from + this.windowRows)),
          key,
        ));
      lane.window = { pass, from, rows, order: permutation(rows.rows, seededRandom('window', seed, key)) };
    }
  }

  private async decode(slices: ShardSlice[], key: string): Promise<TensorBatch> {
    const rows = new TensorBatch(this.columns, countRows(slices));
    // Random augmentation in `prepare` repeats with the seed.
    seedMathRandom('prepare', this.schedule.seed, key);
    await this.source.read(slices, (values) => rows.add(values));
    return rows;
  }
}
