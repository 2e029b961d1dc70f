import { builderFor, type StructBuilder } from '../../../columns/builders.js';
import { type Batch, countLeaves, type StructType } from '../../../columns/column.js';
import { byteSize, endAfterBytes } from '../../../columns/slices.js';
import { textGuard } from '../../../columns/text-guard.js';
import { clamp, KIB, MIB, sum } from '../../../support/numbers.js';
import { Spare } from '../../../support/spare.js';
import type { ShardWriter, ShardWriting } from '../../shard-format.js';
import { COMPRESSORS } from '../codecs.js';
import { type ChunkFacts, ChunkWriter } from './chunk-writer.js';
import { parquetSchemaOf } from './schema.js';
import { PARQUET_MAGIC, parquetFooter, type RowGroupFacts } from './thrift.js';

const MAX_GROUP_ROWS = 2 ** 17;

/** A dictionary pays only over many rows, so a wide table gets larger row groups. */
function usualGroupBytes(columns: number): number {
  return clamp(columns * 2.5 * MIB, 16 * MIB, 96 * MIB);
}

/** Divides a shard's rows evenly into row groups. */
export function parquetGroupRows(rows: number, rowBytes: number, type: StructType): number {
  const most = clamp(Math.floor(usualGroupBytes(countLeaves(type)) / rowBytes), 1, MAX_GROUP_ROWS);
  return Math.ceil(rows / Math.ceil(rows / most));
}

const groupMemory = new Spare<StructBuilder>();

/** Writes batches as row groups of `groupRows` rows, and cuts a group short where its rows are far larger than usual. */
export async function openParquetWriter(
  writing: ShardWriting,
  write: (bytes: Uint8Array) => Promise<void>,
): Promise<ShardWriter<Batch>> {
  const { type, groupRows, compression = 'snappy' } = writing;
  const { codec } = COMPRESSORS[compression];
  const chunkWriter = new ChunkWriter(await COMPRESSORS[compression].load());
  const { leaves } = parquetSchemaOf(type);
  const maxBytes = usualGroupBytes(leaves.length) + 16 * MIB;
  const key = JSON.stringify(type);
  const group = groupMemory.take(key) ?? builderFor(type);
  const checkText = textGuard(type, 'typed Parquet');
  const groups: RowGroupFacts[] = [];
  let [totalRows, heldBytes] = [0, 0];

  const flush = async (): Promise<void> => {
    if (group.length === 0) return;
    const [rows, chunks] = [group.view(), [] as ChunkFacts[]];
    for (const leaf of leaves) {
      const { sections, facts } = chunkWriter.encode(rows, leaf);
      for (const section of joinSmall(sections)) await write(section);
      chunks.push(facts);
    }
    groups.push({ rows: group.length, chunks });
    group.truncate(0);
    heldBytes = 0;
  };

  return {
    header: PARQUET_MAGIC,
    async add(batch) {
      checkText?.(batch);
      for (let start = 0, end; start < batch.length; start = end) {
        end = Math.min(start + groupRows - (totalRows % groupRows), endAfterBytes(batch, start, maxBytes - heldBytes));
        group.append(batch, start, end);
        totalRows += end - start;
        heldBytes += byteSize(batch, start, end);
        if (totalRows % groupRows === 0 || heldBytes >= maxBytes) await flush();
      }
    },
    async finish() {
      await flush();
      groupMemory.keep(key, group);
      return groups;
    },
    footer: (all) => parquetFooter(writing, codec, all as RowGroupFacts[]),
  };
}

/** Spares a call to the system for each small page. */
function joinSmall(sections: Uint8Array[]): Uint8Array[] {
  return sum(sections.map(({ length }) => length)) < 256 * KIB ? [Buffer.concat(sections)] : sections;
}
