import type { Batch } from '../../columns/column.js';
import type { Records } from '../../formats/example/lists.js';
import { ExampleReader, type ListCollector } from '../../formats/example/reader.js';
import { locate } from '../../support/errors.js';
import { fromLists } from './from-lists.js';
import { type Layout, layoutLeaves, listTypeOf } from './layout.js';

/** Turns tf.Examples back into a batch. */
export class ExampleDecoder {
  private readonly reader = new ExampleReader();
  private readonly lists = new Map<string, ListCollector>();

  constructor(private readonly layout: Layout) {
    for (const { listNames, stored } of layoutLeaves(layout)) {
      const { values, shapes = [], rowLengths } = listNames;
      this.lists.set(values, this.reader.declareList(values, listTypeOf(stored)));
      for (const name of [shapes, rowLengths].flat(2)) this.lists.set(name, this.reader.declareList(name, 'int64'));
    }
  }

  /** Throws at the first record that is at fault, after the place that `placeOf` gives it. */
  decode(records: Records, placeOf: (index: number) => string): Batch {
    try {
      return this.decodeAll(records);
    } catch (error) {
      const { bytes, starts, ends } = records;
      for (let index = 0; index < starts.length; index++) {
        try {
          this.decodeAll({ bytes, starts: [starts[index]], ends: [ends[index]] });
        } catch (own) {
          throw locate(own, placeOf(index));
        }
      }
      throw error;
    }
  }

  private decodeAll(records: Records): Batch {
    this.reader.read(records, (_index, error) => {
      throw error;
    });
    return fromLists(this.layout, (name) => this.lists.get(name)!.view(), records.starts.length);
  }
}
