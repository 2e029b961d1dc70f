// Writing and reading the shards of the `hub` layout.

import type { Batch, StructType } from '../../columns/column.js';
import type { DictSchema } from '../../features/schema.js';
import { encodeArrowSchema } from '../../formats/arrow/schema-writer.js';
import { SHARD_FORMATS } from '../../formats/registry.js';
import type { RangeReader, ShardWriter, ShardWriting, Write } from '../../formats/shard-format.js';
import { holdsFiles, structFromHub, structToHub } from './converting.js';
import { featuresJson, withExtensions } from './feature-forms.js';
import { hubFieldsOf, hubStructOf } from './types.js';

export async function openHubWriter(
  features: DictSchema,
  writing: Omit<ShardWriting, 'type'>,
  write: Write,
): Promise<ShardWriter<Batch>> {
  const type = hubStructOf(features);
  const own = { huggingface: JSON.stringify({ info: { features: featuresJson(type) } }) };
  const metadata = { ...own, 'ARROW:schema': await encodeArrowSchema(withExtensions(type), own) };
  const writer = await SHARD_FORMATS.parquet.columns!.writer({ ...writing, type, metadata }, write);
  return holdsFiles(features) ? { ...writer, add: (batch) => writer.add(structToHub(features, batch)) } : writer;
}

/** Reads the top-level features of these names. `readerOf` reads columns as they are stored. */
export function hubReader(
  features: DictSchema,
  names: string[],
  readerOf: (type: StructType) => RangeReader<Batch>,
): RangeReader<Batch> {
  const types = new Map(hubStructOf(features).fields);
  const holders = new Map(hubFieldsOf(features.fields).map(({ name, pathsName }) => [pathsName, name]));
  const stored = new Set(names.map((name) => holders.get(name) ?? name));
  const read = readerOf({ kind: 'struct', fields: Array.from(stored, (name) => [name, types.get(name)!]) });
  if (!holdsFiles(features)) return read;
  return async function* (path, range) {
    for await (const batch of read(path, range)) yield structFromHub(features, batch, names);
  };
}
