import { expect, test } from 'vitest';
import { builtFrom } from '../../support/harness.js';
import { entry, field, integers, steps, tfrecordOf } from '../../support/table-files.js';

const read = (records, options) => builtFrom({ 'a.tfrecord': tfrecordOf(...records) }, options);
const ID = field(1, entry('id', integers(7)));
const withSteps = (...features) => field(2, entry('s', steps(...features)));

test('a feature list may be empty, absent, before the context or without one', async () => {
  const { rows } = await read([
    [withSteps(integers(1), integers(), integers(2, 3)), ID],
    [ID, withSteps()],
    ID,
    withSteps([]),
  ]);
  expect(rows).toEqual([
    { id: 7, s: [[1], [], [2, 3]] },
    { id: 7, s: [] },
    { id: 7, s: null },
    { id: null, s: [[]] },
  ]);
});

test('a record at fault leaves nothing in its neighbours', async () => {
  const records = [withSteps(integers(1)), withSteps(integers(2), integers(0x80)), withSteps(integers(3), integers(4))];
  await expect(read(records)).rejects.toThrow('not a well-formed');
  expect((await read(records, { onError: 'skip' })).rows).toEqual([{ s: [1] }, { s: [3, 4] }]);
});

test.each([
  ['the record', [field(9, 'new'), ID, Buffer.of(0xa0, 0x06, 1)]],
  ['the record, as field 2', [ID, field(2, 'any text')]],
  ['the features', field(1, field(5, 'new'), entry('id', integers(7)))],
  ['a feature', field(1, entry('id', integers(7), field(5, 'new')))],
  ['a list', field(1, entry('id', field(3, field(5, 'new'), field(1, [7]))))],
])('an unknown field in %s is passed over and reported', async (_place, record) => {
  const warnings = [];
  expect((await read([ID, record], { onWarning: (text) => warnings.push(text) })).rows).toEqual([{ id: 7 }, { id: 7 }]);
  expect(warnings).toEqual([expect.stringContaining('protobuf field')]);
});

test('a message of nothing but unknown fields is refused', async () => {
  await expect(read([field(3, 'brain.Event:2')])).rejects.toThrow('not a tf.Example');
});
