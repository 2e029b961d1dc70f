import { structColumn } from '../columns/column.js';
import { type Row, setField } from '../support/objects.js';
import type { Step } from './step.js';

/** Keeps some columns, and calls no code of the user's. */
export function projectionStep(keeps: (name: string) => boolean): Step {
  const project = (row: Row): Row => {
    const kept: Row = {};
    for (const name of Object.keys(row)) if (keeps(name)) setField(kept, name, row[name]);
    return kept;
  };
  return {
    kind: 'project',
    connect: (next) => (key, row) => next(key, project(row as Row)),
    connectBatches:
      (next) =>
      ({ columns: { names, fields, length }, rowAt, ...rest }) =>
        next({
          ...rest,
          columns: structColumn(
            names.filter(keeps),
            fields.filter((_, index) => keeps(names[index])),
            length,
          ),
          rowAt: rowAt && ((index) => project(rowAt(index))),
        }),
  };
}
