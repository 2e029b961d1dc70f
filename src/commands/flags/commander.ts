import type * as Commander from 'commander';
import { requireDependency } from '../../support/installation.js';

/** An import statement would rise to the top of the bundle, and load it in every worker too. */
export const commander = requireDependency('commander') as typeof Commander;
