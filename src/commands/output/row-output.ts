/** What the commands that write rows share. */
import type { Command } from 'commander';
import { POOLINGS } from '../../blocks/foreign/rows/methods.js';
import type { OutputOptions } from '../../blocks/output/destination.js';
import type { OutputResult } from '../../blocks/output/output.js';
import { FILE_FORMAT_NAMES } from '../../formats/registry.js';
import { codeOf, UsageError } from '../../support/errors.js';
import type { Observer } from '../../support/events.js';
import { orList, plural } from '../../support/text.js';
import { describeChoices, type OutputFlags, parseList, parseNumber, parsePairs } from '../flags/flags.js';

export function withRowOutputFlags(command: Command): Command {
  return command
    .option(
      '--output <target>',
      `a .jsonl, .csv or .parquet file, or a new dataset's name (default: JSON Lines on stdout)`,
    )
    .option('--file_format <format>', `a new dataset's format: ${describeChoices(FILE_FORMAT_NAMES)}`)
    .option('--overwrite', 'replace a dataset of that name')
    .option('--raw_csv', 'do not guard text that a spreadsheet would take for a formula');
}

export function withModelFlags(command: Command): Command {
  return command
    .option('--outputs <names>', `a model's outputs, or its inner layers or nodes (default: all outputs)`, parseList)
    .option(
      '--feed <input=column,...>',
      'the columns for inputs that have other names; text=COLUMN and text_pair=COLUMN are tokenized',
      parsePairs,
    )
    .option('--pool <method>', `make one vector of a text's tokens: ${orList(POOLINGS)}`)
    .option('--normalize', 'scale each output vector to length 1')
    .option('--max_length <n>', `cut texts to this many tokens (default: the model's limit)`, parseNumber)
    .option('--signature <name>', `a SavedModel's signature (default: serving_default)`)
    .option('--tags <a,b,...>', `a SavedModel's tags (default: serve)`, parseList);
}

export async function writeRows(
  flags: OutputOptions & OutputFlags,
  work: (settings: Observer & Required<Pick<OutputOptions, 'output'>>) => Promise<OutputResult>,
): Promise<void> {
  if (flags.json && flags.output === undefined)
    throw new UsageError('--json needs --output, since without it the rows go to stdout');
  const [{ observed, print, printJson, resultStream }, { displayPath }] = await Promise.all([
    import('./terminal.js'),
    import('../../storage/paths.js'),
  ]);
  try {
    const result = await observed(flags, (observer) => work({ ...observer, output: flags.output ?? resultStream() }));
    if (flags.json) await printJson(result);
    else if (result.output !== undefined && !flags.quiet)
      await print(`Wrote ${plural(result.examples, 'row')} to ${displayPath(result.output)}\n`);
  } catch (error) {
    if (codeOf(error) !== 'EPIPE') throw error;
  }
}
