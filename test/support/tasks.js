// Tasks for the runner contract.
import { writeFileSync } from 'node:fs';
import { TfshardError } from '../../dist/index.js';

export async function run({ action, value }, context) {
  if (action === 'throw') throw new TfshardError('it broke', { hint: 'Mend it.', cause: new RangeError('deep down') });
  if (action === 'exit') process.exit(value);
  if (action === 'kill') process.kill(process.pid, 'SIGKILL');
  if (action === 'gather')
    return { rank: context.rank, all: await context.allGather(value), pid: process.pid, flavour: process.env.FLAVOUR };
  if (action === 'spin') for (writeFileSync(value, String(process.pid)); ;);
  if (action === 'sum') return [value.own, value.common.reduce((a, b) => a + b)];
  context.report(`saw ${value}`);
  return value * 2;
}
