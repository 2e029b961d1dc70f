import { builderFor, type ColumnBuilder } from '../../columns/builders.js';
import { featureNames } from '../../columns/column-names.js';
import { type Batch, batchBytesFor, type Column, countLeaves, structColumn, typeOf } from '../../columns/column.js';
import { byteSize } from '../../columns/slices.js';
import { clamp } from '../../support/numbers.js';
import { readArray } from './arrays.js';
import { type ArrowArray, arraysOf } from './body.js';
import type { ArrowFile, BatchMessage } from './file.js';
import type { ArrowField } from './schema.js';

const MAX_BATCH_ROWS = 8192;

/** Some messages of a file, by their offsets. The dictionaries come before the batches that use them. */
export interface MessageRun {
  messages: number[];
  /** Set where only these rows of the one batch are meant. */
  rows?: [start: number, end: number];
}

/** The messages that a dictionary has had so far, and the values of those that have been read. */
interface GrowingDictionary {
  unread: BatchMessage[];
  values?: ColumnBuilder;
}

/** Reads top-level columns of a run of messages. It holds the dictionaries, and of a compressed file one batch. */
export class BatchReader {
  private readonly names: string[];
  private readonly dictionaryFields = new Map<number, ArrowField>();
  private readonly dictionaries = new Map<number, GrowingDictionary>();

  constructor(
    private readonly file: ArrowFile,
    private readonly run: MessageRun,
  ) {
    const visit = (field: ArrowField): void => {
      if (field.dictionary) this.dictionaryFields.set(field.dictionary.id, { ...field, dictionary: undefined });
      field.children.forEach(visit);
    };
    file.schema.fields.forEach(visit);
    this.names = featureNames(file.schema.fields.map(({ name }) => name));
  }

  /** The columns in which a null may lie, as far as the batches' headers tell. */
  async columnsWithNulls(): Promise<Set<string>> {
    const mayHoldNulls = ({ field, nulls, children }: ArrowArray): boolean =>
      nulls > 0 || field.dictionary !== undefined || field.type.layout === 'null' || children.some(mayHoldNulls);
    const found = new Set<string>();
    try {
      for await (const { arrays } of this.recordBatches())
        arrays.forEach((array, index) => mayHoldNulls(array) && found.add(this.names[index]));
    } catch (error) {
      throw this.file.unreadable(error);
    }
    return found;
  }

  /** The sizes of the rows decide how many are taken next. */
  async *batches(names: readonly string[]): AsyncGenerator<Batch> {
    const places = new Map(this.names.map((name, index) => [name, index]));
    let [batchRows, batchBytes] = [1, 0];
    try {
      for await (const { arrays, rows } of this.recordBatches()) {
        const [first, last] = this.run.rows ?? [0, rows];
        for (let start = first, end; start < last; start = end) {
          end = Math.min(last, start + batchRows);
          const fields: Column[] = [];
          for (const name of names) fields.push(await readArray(arrays[places.get(name)!], start, end, this.valuesOf));
          const batch = structColumn(names, fields, end - start);
          batchBytes ||= batchBytesFor(countLeaves(typeOf(batch)));
          const fitting = Math.ceil((batch.length * batchBytes) / (1 + byteSize(batch)));
          batchRows = clamp(fitting, 1, Math.min(16 * batchRows, MAX_BATCH_ROWS));
          yield batch;
        }
      }
    } catch (error) {
      throw this.file.unreadable(error);
    }
  }

  private async *recordBatches(): AsyncGenerator<{ arrays: ArrowArray[]; rows: number }> {
    const { file, dictionaries } = this;
    dictionaries.clear();
    for (const offset of this.run.messages) {
      const message = await file.messageAt(offset);
      const { dictionary, rows } = message;
      if (!dictionary) yield { arrays: arraysOf(file, message, file.schema.fields), rows };
      else if (dictionary.isDelta && dictionaries.has(dictionary.id))
        dictionaries.get(dictionary.id)!.unread.push(message);
      else dictionaries.set(dictionary.id, { unread: [message] });
    }
  }

  private readonly valuesOf = async (id: number): Promise<Column> => {
    const [dictionary, field] = [this.dictionaries.get(id), this.dictionaryFields.get(id)!];
    for (const message of dictionary?.unread.splice(0) ?? []) {
      const added = await readArray(arraysOf(this.file, message, [field])[0], 0, message.rows, this.valuesOf);
      (dictionary!.values ??= builderFor(typeOf(added))).append(added);
    }
    if (!dictionary?.values) throw new Error('a column lacks its dictionary');
    return dictionary.values.view();
  };
}
