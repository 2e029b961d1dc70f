import { builderFor, type ColumnBuilder, copyColumn } from '../../../columns/builders.js';
import { type Batch, typeOf } from '../../../columns/column.js';
import { byteSize } from '../../../columns/slices.js';
import { countRows } from '../../../datasets/shards/slices.js';
import { MIB } from '../../../support/numbers.js';
import { TensorBatch } from '../../inputs/batch.js';
import type { FittedColumn } from '../../inputs/columns.js';
import type { ExampleSource, StoredRows } from '../../inputs/examples.js';
import { type Draw, lengthOf, type Schedule, type Share, type Window } from '../lanes.js';
import { HeldWindows, indexHolding, sliceFinder, startsOf } from './windows.js';

/** A batch's stored rows are put together this much at a time. */
const GATHERED_BYTES = 16 * MIB;

interface Chunk extends StoredRows {
  firstRow: number;
  rowBytes: number;
}

interface Content {
  chunks: Chunk[];
  firstRows: number[];
}

interface Pick {
  chunk: Chunk;
  row: number;
}

/** Makes batches from windows of rows as they are stored, and decodes only the rows of the step at hand. */
export class StoredWindows {
  private readonly windows: HeldWindows<Content>;
  /** Fresh memory costs more than filling it. Each step that is under way takes one of these. */
  private readonly idleBuilders: ColumnBuilder[] = [];
  private readonly kept?: { rows: TensorBatch; isThere: Uint8Array; count: number };

  /** With `keepsDecoded`, no row is decoded twice. */
  constructor(
    private readonly schedule: Schedule,
    private readonly columns: readonly FittedColumn[],
    private readonly source: ExampleSource,
    keepsDecoded: boolean,
  ) {
    const slicesOf = sliceFinder(schedule.blocks);
    this.windows = new HeldWindows(async ({ ranges }: Window) => {
      const chunks: Chunk[] = [];
      for (const range of ranges) {
        let [firstRow] = range;
        for await (const { batch, placeOf } of source.stored(slicesOf(range))) {
          chunks.push({ batch: copyColumn(batch), placeOf, firstRow, rowBytes: byteSize(batch) / batch.length });
          firstRow += batch.length;
        }
      }
      return { chunks, firstRows: chunks.map(({ firstRow }) => firstRow) };
    });
    const total = countRows(schedule.blocks);
    if (keepsDecoded) this.kept = { rows: new TensorBatch(columns, total), isThere: new Uint8Array(total), count: 0 };
  }

  /** Finds a step's rows, which must be done for one step after another. The function that it gives decodes them. */
  async gather({ pass, draws }: Share): Promise<() => Promise<TensorBatch>> {
    const [rows, picks] = [[] as number[], [] as Pick[]];
    for (const draw of draws) {
      let content: Content | undefined;
      for (const row of rowsOf(draw)) {
        rows.push(row);
        if (this.kept?.isThere[row]) continue;
        content ??= await this.windows.contentOf(draw.window);
        picks.push({ chunk: content.chunks[indexHolding(content.firstRows, row)], row });
      }
    }
    return async () => this.withKept(rows, picks, await this.decode(picks, pass));
  }

  private async decode(picks: readonly Pick[], pass: number): Promise<TensorBatch> {
    const decoded = new TensorBatch(this.columns, picks.length);
    while (decoded.rows < picks.length) {
      const first = decoded.rows;
      const builder = this.idleBuilders.pop() ?? builderFor(typeOf(picks[first].chunk.batch));
      const placeOf = (index: number): string => {
        const { chunk, row } = picks[first + index];
        return chunk.placeOf(row - chunk.firstRow);
      };
      await this.source.fill(decoded, {
        batch: gathered(builder, picks, first),
        placeOf,
        chanceOf: (index) => [this.schedule.seed, pass, picks[first + index].row],
      });
      this.idleBuilders.push(builder);
    }
    return decoded;
  }

  private withKept(rows: readonly number[], picks: readonly Pick[], decoded: TensorBatch): TensorBatch {
    const { kept } = this;
    if (!kept) return decoded;
    for (const [index, { row }] of picks.entries()) {
      kept.rows.setRow(row, decoded, index);
      kept.count += 1 - kept.isThere[row];
      kept.isThere[row] = 1;
    }
    if (kept.count === kept.isThere.length) this.windows.clear();
    if (picks.length === rows.length) return decoded;
    const batch = new TensorBatch(this.columns, rows.length);
    batch.addFrom(kept.rows, Uint32Array.from(rows), 0, rows.length);
    return batch;
  }
}

function rowsOf({ window: { ranges }, places }: Draw): number[] {
  const starts = startsOf(ranges.map(lengthOf));
  return Array.from(places, (place) => {
    const index = indexHolding(starts, place);
    return ranges[index][0] + place - starts[index];
  });
}

/** The picks from `first` on, or as many of them as are worth holding at once. */
function gathered(builder: ColumnBuilder, picks: readonly Pick[], first: number): Batch {
  builder.truncate(0);
  for (let index = first, bytes = 0; index < picks.length && bytes < GATHERED_BYTES; index++) {
    const { chunk, row } = picks[index];
    builder.append(chunk.batch, row - chunk.firstRow, row - chunk.firstRow + 1);
    bytes += chunk.rowBytes;
  }
  return builder.view() as Batch;
}
