import { gather } from '../../columns/builders.js';
import { type Batch, fieldOf } from '../../columns/column.js';
import { valueReader } from '../../columns/values.js';
import { TfshardError } from '../../support/errors.js';
import { ownField, type Row } from '../../support/objects.js';
import { listOf, show } from '../../support/text.js';
import { keyAt } from '../origin.js';
import type { Step } from '../step.js';
import type { SplitRule } from './rule.js';

/** Sends each row where the route's dealer says. A pass that needs no splits has no dealer, and gets every row. */
export function splitStep(rule: SplitRule): Step {
  const { names, by } = rule;
  const noColumn = (columns: readonly string[]): TfshardError =>
    new TfshardError(`there is no column ${show(by)} to ${rule.keepsGroups ? 'group' : 'stratify'} by`, {
      hint: `The columns are ${listOf(columns)}.`,
    });
  const valueIn = (row: Row): unknown => {
    if (typeof by !== 'string') return by ? by(row as never) : '';
    const value = ownField(row, by);
    if (value === undefined) throw noColumn(Object.keys(row));
    return value;
  };
  const readerOf = (columns: Batch): ((index: number) => unknown) => {
    if (by === undefined) return () => '';
    const column = fieldOf(columns, by as string);
    if (!column) throw noColumn(columns.names);
    return valueReader(column);
  };

  const step: Step = {
    kind: 'split',
    rule,
    connect: (next, route) => (key, row) => {
      if (!route.dealer) return next(key, row);
      const side = route.dealer.sideOf(valueIn(row as Row));
      if (side < 0) return undefined;
      route.split = names[side];
      return next(key, row);
    },
  };
  if (typeof by === 'function') return step;

  step.connectBatches = (next, route) => async (batch) => {
    const { dealer } = route;
    if (!dealer) return next(batch);
    const { columns, keys, lines, rowAt } = batch;
    const [valueAt, hands] = [readerOf(columns), names.map((): number[] => [])];
    for (let index = 0; index < columns.length; index++) hands[dealer.sideOf(valueAt(index))]?.push(index);
    for (const [side, indexes] of hands.entries()) {
      if (indexes.length === 0) continue;
      route.split = names[side];
      await next({
        columns: gather(columns, indexes) as Batch,
        keys: indexes.map((index) => keyAt(keys, index)),
        lines: lines && Float64Array.from(indexes, (index) => lines[index]),
        rowAt: rowAt && ((index) => rowAt(indexes[index])),
      });
    }
  };
  return step;
}
