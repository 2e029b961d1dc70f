import { describe } from 'vitest';
import { cases } from '../support/form.js';
import { runnerContract } from '../support/runner-contract.js';

describe.each(cases(['spark', 'ray', 'beam'], ['flink']))('the contract, for %s', (runner) =>
  runnerContract({ runner, numProcesses: 3 }, { hasGangs: ['spark', 'ray'].includes(runner) }),
);
