import type { Command } from 'commander';
import { UsageError } from '../../support/errors.js';

const TRUE = /^(true|t|yes|y|1)$/i;
const FALSE = /^(false|f|no|n|0)$/i;

const ALIASES = new Map([
  ['builder_config_id', 'config_idx'],
  ['module_import', 'imports'],
  ['master', 'spark_master'],
]);

/** Flags of `tfds build` that we lack, with what to do instead. */
const REFUSED = new Map([
  ['experimental_latest_version', 'A builder has one version; set it in the module.'],
  ['pdb', 'To debug a builder, run it with --runner local under node --inspect-brk.'],
]);

/**
 * Rewrites the spellings that `tfds build` takes into those that commander does: hyphens for underscores,
 * and `--noflag`, `--flag=false` and `--flag true` for switches. Flags are declared with underscores.
 */
export function normalizeArguments(args: readonly string[], program: Command): string[] {
  const command = program.commands.find((candidate) => candidate.name() === args[0]);
  if (!command) return [...args];
  const optionNamed = (name: string) => command.options.find(({ long }) => long === `--${name}`);
  const result: string[] = [];
  for (let index = 0; index < args.length; index++) {
    if (args[index] === '--') return [...result, ...args.slice(index)];
    const [, spelt, inline] = /^--([\w-]+)(?:=(.*))?$/s.exec(args[index]) ?? [];
    if (spelt === undefined) {
      result.push(args[index]);
      continue;
    }
    const underscored = spelt.replaceAll('-', '_');
    const name =
      underscored === 'dataset' && optionNamed('datasets')
        ? 'datasets'
        : underscored === 'helpfull'
          ? 'help'
          : (ALIASES.get(underscored) ?? underscored);
    const option = optionNamed(name);
    const positive = name.replace(/^no_?/, '');
    if (!option && REFUSED.has(name)) throw new UsageError(`--${name} is not supported`, { hint: REFUSED.get(name) });
    if (option?.isBoolean() || (!option && (optionNamed(positive)?.isBoolean() || REFUSED.has(positive)))) {
      const word = inline ?? (/^(true|false)$/i.test(args[index + 1] ?? '') ? args[++index] : 'true');
      if (!TRUE.test(word) && !FALSE.test(word))
        throw new UsageError(`--${name} takes true or false, not ${JSON.stringify(word)}`);
      const own = option ? name : positive;
      if (TRUE.test(word) === (option !== undefined)) result.push(`--${own}`);
      else if (optionNamed(`no${own}`)) result.push(`--no${own}`);
    } else if (inline === undefined && option?.required && index + 1 < args.length) {
      result.push(`--${name}`, args[++index]);
    } else {
      result.push(inline === undefined ? `--${name}` : `--${name}=${inline}`);
    }
  }
  return result;
}
