import type { Command } from 'commander';
import { splitOutsideBrackets } from '../../models/measures/specs.js';
import { parseJsonObject, parseNumber, parsePairs } from './flags.js';

export function parseMetrics(text: string, earlier: string[] = []): string[] {
  return [...earlier, ...splitOutsideBrackets(text)];
}

function parseClassWeight(text: string): unknown {
  if (text === 'balanced') return text;
  if (text.trimStart().startsWith('{')) return parseJsonObject(text);
  return Object.fromEntries(Object.entries(parsePairs(text)).map(([name, weight]) => [name, parseNumber(weight)]));
}

export function withWeightFlags(command: Command): Command {
  return command
    .option('--class_weight <weights>', 'balanced, or a weight for each class, as in no=1,yes=5', parseClassWeight)
    .option('--sample_weight <column>', `the column that holds each row's weight in the loss`);
}
