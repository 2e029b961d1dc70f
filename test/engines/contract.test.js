import { describe } from 'vitest';
import { runnerContract } from '../support/runner-contract.js';

describe.each(['spark', 'ray', 'beam'])('the contract, for %s', (runner) =>
  runnerContract({ runner, numProcesses: 3 }, { hasGangs: runner !== 'beam' }),
);
