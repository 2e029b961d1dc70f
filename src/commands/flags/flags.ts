/** Flags that several commands share, and the parsers of flag values. */
import type { Command } from 'commander';
import { ENGINE_FLAGS } from '../../runners/engines/registry.js';
import { RUNNER_NAMES } from '../../runners/options.js';
import { flagName } from '../../support/options.js';
import { orList } from '../../support/text.js';
import { commander } from './commander.js';

export interface OutputFlags {
  json?: boolean;
  quiet?: boolean;
}

/** A command's flags under their names in the programming interface. */
export function flagsOf<Flags>(command: Command): Flags {
  const camelCase = (name: string): string => name.replace(/_(.)/g, (_match, letter: string) => letter.toUpperCase());
  const entries = Object.entries(command.opts()).map(([name, value]: [string, unknown]) =>
    name === 'noheader' ? ['header', false] : [camelCase(name), value],
  );
  return Object.fromEntries(entries) as Flags;
}

export function withDataDir(command: Command): Command {
  return command.option('--data_dir <dir>', 'where datasets live (default: $TFDS_DATA_DIR, or ~/tensorflow_datasets)');
}

export function withRunnerFlags(
  command: Command,
  usual = 'one process for a small job, every core for a large one',
): Command {
  command
    .option('--runner <name>', `${orList(RUNNER_NAMES)} (default: ${usual})`)
    .option('--num_processes <n>', 'the number of workers', parseNumber);
  for (const [name, [placeholder, help]] of ENGINE_FLAGS) command.option(`${flagName(name)} ${placeholder}`, help);
  return command.option(
    '--scratch_dir <dir>',
    'for working files (default: the temporary folder; on a cluster, --data_dir)',
  );
}

export function withTensorFlags(command: Command, usual?: string): Command {
  return withRunnerFlags(command, usual)
    .option('--backend <name>', 'native or wasm (default: native where it loads)')
    .option('--cores <n>', 'the cores that the workers share (default: all)', parseNumber);
}

export function withOutputFlags(command: Command, json = 'print the result as one JSON document'): Command {
  return command
    .optionsGroup('Output:')
    .option('--json', json)
    .option('-q, --quiet', 'show no progress; warnings still appear')
    .option('--verbose', 'show stack traces');
}

export function withExamples(command: Command, ...examples: string[]): Command {
  return command.addHelpText(
    'after',
    `\nExample${examples.length > 1 ? 's' : ''}:\n${examples.map((example) => `  ${example}`).join('\n')}`,
  );
}

export function parseNumber(text: string): number {
  if (!/^-?(\d[\d_]*\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(text))
    throw new commander.InvalidArgumentError('It must be a number.');
  return Number(text.replaceAll('_', ''));
}

export function parseCount(text: string): number {
  if (!/^\d+$/.test(text)) throw new commander.InvalidArgumentError('It must be a whole number.');
  return Number(text);
}

/** Items separated by commas. `\,` is a comma inside an item, and repeating the flag adds to the list. */
export function parseList(text: string, earlier: string[] = []): string[] {
  return [...earlier, ...text.split(/(?<!\\),/).map((item) => item.replaceAll('\\,', ',').trim())];
}

export function parsePairs(text: string, earlier: Record<string, string> = {}): Record<string, string> {
  const pairs = parseList(text).map((item): [string, string] => {
    const at = item.lastIndexOf('=');
    if (at < 1) throw new commander.InvalidArgumentError('It must be name=value pairs, separated by commas.');
    return [item.slice(0, at).trim(), item.slice(at + 1).trim()];
  });
  return { ...earlier, ...Object.fromEntries(pairs) };
}

export function parseJsonObject(text: string): Record<string, unknown> {
  try {
    const value: unknown = JSON.parse(text);
    if (typeof value === 'object' && value !== null && !Array.isArray(value)) return value as Record<string, unknown>;
  } catch {
    // Reported below.
  }
  throw new commander.InvalidArgumentError('It must be a JSON object.');
}

export function withEagerFlag(command: Command): Command {
  return command.option('--eager', 'run the model op by op, and not as a graph');
}

/** The first is the default. */
export function describeChoices([usual, ...others]: readonly string[]): string {
  return orList([`${usual} (default)`, ...others]);
}
