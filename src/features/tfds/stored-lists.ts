// What the first records of a dataset show of features that its `features.json` does not describe.

import type { BytesColumn } from '../../columns/column.js';
import { contentOf, isText } from '../../columns/slices.js';
import type { Records } from '../../formats/example/lists.js';
import { ExampleReader } from '../../formats/example/reader.js';
import { RowError } from '../../support/errors.js';
import { compareText } from '../../support/text.js';
import { ExampleDecoder } from '../example/decoder.js';
import { layoutOf } from '../example/layout.js';
import { dictOf, type Field, type Schema, tensorOf } from '../schema.js';

const LIST_DTYPES = { bytes: 'bytes', float: 'float32', int64: 'int64' } as const;

// eslint-disable-next-line no-control-regex
const BINARY_CONTROL = /[\0-\x08\x0e-\x1a\x1c-\x1f]/;

export class StoredLists {
  private readonly reader = new ExampleReader(true);

  /** Damaged records are left for whoever reads the rows to report. */
  constructor(private readonly records: Records) {
    this.reader.read(records, () => {});
  }

  /** Whether the strings of the feature at this path look like text, and not like binary data. */
  holdsText(path: string): boolean {
    const columns = this.reader.lists
      .filter(({ name, type }) => type === 'bytes' && (name === path || name === `${path}/ragged_flat_values`))
      .map((list) => list.view().values as BytesColumn);
    return (
      columns.some((column) => contentOf(column).length > 0) &&
      columns.every((column) => isText(column) && !BINARY_CONTROL.test(contentOf(column).toString('latin1')))
    );
  }

  /** Whether the records can be read with this feature at this path. */
  fit(schema: Schema, path: string): boolean {
    try {
      new ExampleDecoder(layoutOf(dictOf([[path, schema]]), 'foreign')).decode(this.records, () => path);
      return true;
    } catch (error) {
      if (error instanceof RowError) return false;
      throw error;
    }
  }

  /** The lists at or below a path, each as a flat tensor. Those at or below `otherPaths` belong to other features. */
  asTensors(path: string, otherPaths: readonly string[]): Schema | undefined {
    const prefix = path === '' ? '' : `${path}/`;
    const isUnder = (name: string, start: string): boolean => `${name}/`.startsWith(start);
    const fields = this.reader.lists
      .filter(({ name }) => isUnder(name, prefix) && !otherPaths.some((other) => isUnder(name, `${other}/`)))
      .map(({ name, type = 'bytes' }): Field => [name.slice(prefix.length), tensorOf(LIST_DTYPES[type], [null])])
      .sort(([a], [b]) => compareText(a, b));
    if (fields.length === 0) return undefined;
    return fields[0][0] === '' ? fields[0][1] : dictOf(fields);
  }
}
