import { builderFor } from '../../columns/builders.js';
import { type Batch, type StructType, typeOf } from '../../columns/column.js';
import { columnTypeOf } from '../../features/column-types.js';
import { ExampleDecoder } from '../../features/example/decoder.js';
import { type Layout, layoutOf } from '../../features/example/layout.js';
import { toDictSchema } from '../../features/feature.js';
import { storedSchema } from '../../features/kinds/registry.js';
import { dictOf, type DictSchema, type Schema } from '../../features/schema.js';
import { SHARD_FORMATS } from '../../formats/registry.js';
import type { RangeReader, ShardFileFormat } from '../../formats/shard-format.js';
import { displayPath, joinPath } from '../../storage/paths.js';
import { TfshardError, UsageError } from '../../support/errors.js';
import { listOf, show } from '../../support/text.js';
import { hubReader } from '../hub/shards.js';
import type { DatasetInfo } from '../metadata/info.js';
import type { ShardSlice } from './slices.js';

/** All that a task needs to read a dataset's shards. */
export type ShardFormat = Pick<DatasetInfo, 'features' | 'layout' | 'fileFormat' | 'parquetLayout'> & {
  folder: string;
};

export class ShardReader {
  /** Those of the batches. */
  readonly features: Schema;
  private readonly readRange: RangeReader<Batch>;

  /** `select` names the top-level features to read, in the order wanted. The default is all. */
  constructor(
    private readonly format: ShardFormat,
    select?: readonly string[],
  ) {
    const { records, columns } = SHARD_FORMATS[format.fileFormat];
    const features = (this.features = select ? selectFeatures(format.features, select) : format.features);
    if (format.parquetLayout === 'hub') {
      const names = toDictSchema(features).fields.map(([name]) => name);
      this.readRange = hubReader(toDictSchema(format.features), names, (type) => typedReader(columns!, type));
    } else if (format.parquetLayout === 'typed') {
      this.readRange = typedReader(columns!, columnTypeOf(toDictSchema(features)));
    } else {
      this.readRange = exampleReader(records, layoutOf(features, format.layout));
    }
  }

  /** Each batch may reuse the memory of the one before. Throws if the shard does not hold as many rows as the metadata says. */
  async *read(slices: readonly ShardSlice[]): AsyncGenerator<Batch> {
    for (const slice of slices) yield* this.readRange(joinPath(this.format.folder, slice.file), slice);
  }
}

function selectFeatures(features: Schema, names: readonly string[]): DictSchema {
  const known = new Map(toDictSchema(features).fields);
  const unknown = names.find((name) => !known.has(name));
  if (unknown !== undefined)
    throw new UsageError(`there is no column ${show(unknown)}`, {
      hint: `The columns are ${listOf([...known.keys()])}.`,
    });
  return dictOf([...new Set(names)].map((name) => [name, known.get(name)!]));
}

/** The top-level features that these paths, such as `user/age`, lie in. Undefined where the features are no dict. */
export function columnsAt(features: Schema, paths: readonly string[]): string[] | undefined {
  const wanted = new Set(
    paths.flatMap((path) => path.split('/').map((_, end, names) => names.slice(0, end + 1).join('/'))),
  );
  const stored = storedSchema(features);
  return stored.kind === 'dict' ? stored.fields.map(([name]) => name).filter((name) => wanted.has(name)) : undefined;
}

function exampleReader(records: ShardFileFormat['records'], layout: Layout): RangeReader<Batch> {
  const [read, decoder] = [records.reader(), new ExampleDecoder(layout)];
  return async function* (path, range) {
    for await (const stored of read(path, range)) yield decoder.decode(stored, stored.placeOf);
  };
}

function typedReader(columns: NonNullable<ShardFileFormat['columns']>, type: StructType): RangeReader<Batch> {
  const read = columns.reader(type.fields.map(([name]) => name));
  const expected = JSON.stringify(typeOf(builderFor(type).view()));
  return async function* (path, range) {
    let isChecked = false;
    for await (const batch of read(path, range)) {
      if (!isChecked && JSON.stringify(typeOf(batch)) !== expected)
        throw new TfshardError(`${displayPath(path)} does not have the columns that the metadata gives it`, {
          hint: 'The shard belongs to another build. Copy it or build it again.',
        });
      isChecked = true;
      yield batch;
    }
  };
}
