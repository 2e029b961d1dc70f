import { expect, test } from 'vitest';
import { ConfusionCounter, confusionOf } from '../../../dist/models/measures/confusion.js';
import { Scoreboard } from '../../../dist/models/measures/scoreboard.js';
import { settingsOf } from '../../../dist/models/measures/settings.js';
import { parseSpec } from '../../../dist/models/measures/specs.js';
import { weightOptionsOf } from '../../../dist/models/training/class-weights.js';

const headOf = (width, more) => ({
  output: 'out',
  label: { path: 'y', shape: [1] },
  width,
  positions: 1,
  isSparse: width > 1,
  areLogits: false,
  isMasked: false,
  ...more,
});

const boardOf = (head, ...names) =>
  new Scoreboard({
    heads: [head],
    entries: names.map((name) => ({ name, named: { spec: parseSpec(name, 'metric'), head: 0, isWeighted: false } })),
  });

const measured = (board, rows, values) => board.finish([...board.tally({ own: [], heads: [values] })], rows);

test('options are read as Python or JavaScript writes them, and as Keras saves them', () => {
  expect(parseSpec(`AUC(curve='PR', fromLogits: True, thresholds=[0.1, 0.5])`, 'metric')).toMatchObject({
    key: 'auc',
    options: { curve: 'PR', from_logits: true, thresholds: [0.1, 0.5] },
  });
  const wrapped = {
    class_name: 'MeanMetricWrapper',
    config: { name: 'e', fn: { class_name: 'function', config: 'mae' } },
  };
  expect(parseSpec(wrapped, 'metric')).toMatchObject({ key: 'mae', options: { name: 'e' } });
});

test.each([
  ['acuracy', 'there is no metric "acuracy" (the nearest is "accuracy")'],
  ['auc(bins=3)', 'auc has no option "bins"'],
  ['auc(3)', 'is not name=value'],
  ['top_k_accuracy(k=0)', 'k of top_k_accuracy must be a whole number of at least 1'],
  ['precision(thresholds=[0.1, 0.2])', 'thresholds='],
  ['f1(average=binary)', 'average="binary" of f1 is not supported'],
  ['recall(class_id=3)', 'class_id=3'],
])('%s is refused', (name, message) => {
  expect(() => settingsOf({ metrics: [name] }, ['out']) && boardOf(headOf(3), name)).toThrow(message);
});

test('a flat list of metrics is for every output, and a nested one or an object for each its own', () => {
  const namesOf = (metrics) => settingsOf({ metrics }, ['a', 'b']).metrics.map(({ name }) => name);
  expect(namesOf(['mae', 'mse'])).toEqual(['a_mae', 'a_mse', 'b_mae', 'b_mse']);
  expect(namesOf([['mae'], ['mse']])).toEqual(['a_mae', 'b_mse']);
  expect(namesOf({ b: 'auc' })).toEqual(['b_auc']);
});

test('masked steps count in no metric and no cell', () => {
  const head = headOf(2, { positions: 2, isMasked: true });
  const values = { scores: [1, 0, 1, 0, 0, 1, 1, 0], truths: [0, 1, 1, 1], mask: [1, 0, 1, 1] };
  expect(measured(boardOf(head, 'accuracy', 'recall'), 2, values)).toEqual({ accuracy: 2 / 3, recall: 0.5 });
  const counter = new ConfusionCounter(head);
  counter.add(values);
  expect(confusionOf(head, [counter.cells, counter.cells]).matrix).toEqual([
    [2, 0],
    [2, 2],
  ]);
});

test(`a tie is within Keras's top, and goes to the later class in scikit-learn's`, () => {
  const board = boardOf(headOf(3), 'top_1_accuracy', 'top_k_categorical_accuracy(k=1)');
  expect(Object.values(measured(board, 2, { scores: [1, 1, 1, 1, 1, 1], truths: [0, 2] }))).toEqual([0.5, 1]);
});

test('scores that are not probabilities are noticed, and soft labels get no confusion matrix', () => {
  const [board, counter] = [boardOf(headOf(1), 'auc'), new ConfusionCounter(headOf(1))];
  measured(board, 2, { scores: [0.5, 3], truths: [0, 1] });
  expect(board.doubt).toMatch('auc takes the output "out" for probabilities');
  counter.add({ scores: [0.5], truths: [0.3] });
  expect(confusionOf(headOf(1), [counter.cells])).toBeUndefined();
});

test.each(['balance', { a: -1 }, { a: '2' }, {}, 3])('the class weights %j are refused', (classWeight) => {
  expect(() => weightOptionsOf({}, { classWeight })).toThrow(`classWeight must be 'balanced'`);
});
