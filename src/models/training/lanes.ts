/**
 * Which rows form each batch. Rows are shuffled within windows, which together fit a budget of memory; small data is one
 * window. A window is made of pieces from all along the data, so it is a fair sample even of sorted rows. Large data has
 * several lanes of windows side by side. A batch takes as many rows from each, lane after lane, and a worker takes a
 * stretch of the batch, so it reads only some of the lanes. Nothing but that last cut depends on the number of workers.
 *
 * A checkpoint relies on this order: any change to it needs a new `REVISION`.
 */
import { countRows, type ShardSlice } from '../../datasets/shards/slices.js';
import type { GangPlace } from '../../runners/multiprocess/protocol.js';
import { numberFromEnvironment } from '../../support/limits.js';
import { clamp, MIB, product, rangesOf, sum } from '../../support/numbers.js';
import { permutation, seededRandom } from '../../support/random.js';
import type { FittedColumn } from '../inputs/columns.js';

const MAX_LANES = 64;
/** Less data than this for each lane is so quickly read that every worker may as well read it all. */
const MIN_LANE_ROWS = 16_384;
const MIN_LANE_SHARE = 4;
const MIN_WINDOW_PIECES = 16;

export interface Schedule {
  blocks: ShardSlice[];
  batchSize: number;
  dropRemainder: boolean;
  seed: number;
  shuffles: boolean;
}

/** Rows are numbered through the blocks, from 0. */
export type RowRange = [start: number, end: number];

export interface Window {
  /** A worker needs one window at a time for each slot. */
  slot: number;
  /** Windows of one slot and key have the same rows. */
  key: string;
  /** In ascending order. */
  ranges: RowRange[];
}

/** Some rows of a window, by their places in it. */
export interface Draw {
  window: Window;
  places: Uint32Array;
}

export interface Share {
  pass: number;
  /** The size of the whole batch. */
  globalRows: number;
  /** This worker's rows, of which there may be none. */
  draws: Draw[];
}

export function stepsPerPass({ blocks, batchSize, dropRemainder }: Schedule): number {
  return (dropRemainder ? Math.floor : Math.ceil)(countRows(blocks) / batchSize);
}

export function decodedRowBytes(columns: readonly FittedColumn[]): number {
  return 4 * sum(columns.map(({ shape }) => product(shape)));
}

/** How many decoded rows the budget holds. */
export function rowsInBudget(columns: readonly FittedColumn[]): number {
  return shuffleBudgetBytes() / decodedRowBytes(columns);
}

export function shuffleBudgetBytes(): number {
  return (numberFromEnvironment('TFSHARD_SHUFFLE_MB') ?? 512) * MIB;
}

export function shareOf(start: number, end: number, { rank, size }: GangPlace): RowRange {
  const boundary = (index: number): number => start + Math.ceil(((end - start) * index) / size);
  return [boundary(rank), boundary(rank + 1)];
}

export const lengthOf = ([start, end]: RowRange): number => end - start;

interface Lane {
  /** Its rows are these of a pass's pieces, taken one after another. */
  dealt: RowRange;
  /** How many of them it gives to the short batch. */
  spare: number;
  current?: { pass: number; index: number; window: Window; order: Uint32Array };
}

export class RowOrder {
  private readonly total: number;
  private readonly steps: number;
  /** Then windows keep their rows from pass to pass, and nothing is read twice. */
  private readonly fitsBudget: boolean;
  private readonly lanes: Lane[];
  private readonly windowsPerLane: number;
  private deal?: { pass: number; pieces: RowRange[] };

  /** `budgetRows` is how many rows all windows together may hold. */
  constructor(
    private readonly schedule: Schedule,
    budgetRows: number,
    private readonly place: GangPlace,
  ) {
    const { blocks, batchSize } = schedule;
    const total = (this.total = countRows(blocks));
    this.steps = stepsPerPass(schedule);
    this.fitsBudget = total <= budgetRows;
    this.windowsPerLane = Math.max(1, Math.ceil(total / Math.max(1, budgetRows)));
    const heldBlocks = blocks.length / this.windowsPerLane;
    const most = Math.min(MAX_LANES, heldBlocks / MIN_WINDOW_PIECES, total / MIN_LANE_ROWS, batchSize / MIN_LANE_SHARE);
    const size = greatestDivisor(batchSize, most);
    const remainder = total % batchSize;
    this.lanes = Array.from({ length: size }, (_, rank) => {
      const [spare, whole] = [remainder, total - remainder].map((rows) => shareOf(0, rows, { rank, size }));
      return { dealt: [whole[0] + spare[0], whole[1] + spare[1]], spare: lengthOf(spare) };
    });
  }

  shareAt(step: number): Share {
    const [pass, index] = [Math.floor(step / this.steps), step % this.steps];
    if (!this.schedule.shuffles) return { pass, ...this.inOrder(index) };
    const taken = this.lanes.map((lane) => this.takenFrom(lane, index));
    const globalRows = sum(taken.map(lengthOf));
    const [start, end] = shareOf(0, globalRows, this.place);
    let passed = 0;
    const draws = taken.flatMap(([from, to], slot) => {
      const shift = from - passed;
      passed += to - from;
      return this.draw(pass, slot, [Math.max(from, start + shift), Math.min(to, end + shift)]);
    });
    return { pass, globalRows, draws };
  }

  private inOrder(index: number): Omit<Share, 'pass'> {
    const start = index * this.schedule.batchSize;
    const end = Math.min(this.total, start + this.schedule.batchSize);
    const own = shareOf(start, end, this.place);
    const window = { slot: this.fitsBudget ? index : 0, key: String(index), ranges: [own] };
    const places = new Uint32Array(lengthOf(own)).map((_, place) => place);
    return { globalRows: end - start, draws: places.length > 0 ? [{ window, places }] : [] };
  }

  /** A short batch takes a noisier step, so it comes first, where the rest of the pass makes up for it. */
  private takenFrom({ spare }: Lane, index: number): RowRange {
    const { batchSize, dropRemainder } = this.schedule;
    const rows = batchSize / this.lanes.length;
    const shortfall = dropRemainder || this.total % batchSize === 0 ? 0 : rows - spare;
    return [Math.max(0, index * rows - shortfall), (index + 1) * rows - shortfall];
  }

  /** These rows of a lane's shuffled order. */
  private draw(pass: number, slot: number, [from, to]: RowRange): Draw[] {
    const lane = this.lanes[slot];
    const size = this.windowsPerLane;
    const draws: Draw[] = [];
    while (from < to) {
      const index = Math.floor((from * size) / lengthOf(lane.dealt));
      const [start, end] = shareOf(0, lengthOf(lane.dealt), { rank: index, size });
      if (lane.current?.pass !== pass || lane.current.index !== index) {
        const dealtIn = this.fitsBudget ? 0 : pass;
        const ranges = rangesAt(this.piecesIn(dealtIn), [lane.dealt[0] + start, lane.dealt[0] + end]);
        const order = permutation(end - start, seededRandom('window', this.schedule.seed, pass, slot, index));
        lane.current = { pass, index, window: { slot, key: `${dealtIn} ${index}`, ranges }, order };
      }
      draws.push({ window: lane.current.window, places: lane.current.order.subarray(from - start, to - start) });
      from = end;
    }
    return draws;
  }

  private piecesIn(pass: number): RowRange[] {
    if (this.deal?.pass === pass) return this.deal.pieces;
    const { blocks, seed } = this.schedule;
    const windows = this.lanes.length * this.windowsPerLane;
    const pieces = cut(blocks, Math.ceil(this.total / windows / MIN_WINDOW_PIECES));
    const strata = clamp(Math.round(pieces.length / windows), 1, pieces.length);
    this.deal = { pass, pieces: stratified(pieces, strata, seededRandom('pieces', seed, pass)) };
    return this.deal.pieces;
  }
}

function greatestDivisor(whole: number, most: number): number {
  let divisor = Math.max(1, Math.floor(most));
  while (whole % divisor !== 0) divisor--;
  return divisor;
}

/** The blocks, with those of more than `most` rows cut evenly. */
function cut(blocks: readonly ShardSlice[], most: number): RowRange[] {
  let next = 0;
  return blocks.flatMap(({ take }) => {
    const first = next;
    next += take;
    const rows = Math.ceil(take / Math.ceil(take / most));
    return rangesOf(take, rows).map(([start, end]): RowRange => [first + start, first + end]);
  });
}

/** A random order in which any `count` neighbours come one from each of `count` stretches of the items. */
function stratified<Item>(items: readonly Item[], count: number, random: () => number): Item[] {
  const strata = Array.from(permutation(count, random), (rank) => {
    const [start, end] = shareOf(0, items.length, { rank, size: count });
    return Array.from(permutation(end - start, random), (index) => items[start + index]);
  });
  const rounds = Array.from({ length: Math.ceil(items.length / count) }, (_, round) =>
    strata.filter(({ length }) => round < length).map((stratum) => stratum[round]),
  );
  return rounds.flat(1);
}

/** Rows `[from, to)` of the pieces taken one after another, sorted, and with neighbours joined. */
function rangesAt(pieces: readonly RowRange[], [from, to]: RowRange): RowRange[] {
  const found: RowRange[] = [];
  for (let index = 0, passed = 0; passed < to; passed += lengthOf(pieces[index++])) {
    const [start, end] = pieces[index];
    const part: RowRange = [start + Math.max(0, from - passed), Math.min(end, start + to - passed)];
    if (lengthOf(part) > 0) found.push(part);
  }
  const joined: RowRange[] = [];
  for (const range of found.sort(([a], [b]) => a - b)) {
    const last = joined.at(-1);
    if (last?.[1] === range[0]) last[1] = range[1];
    else joined.push(range);
  }
  return joined;
}
